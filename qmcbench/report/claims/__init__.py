"""The papers' published values, and the rules that judge ours against them."""
