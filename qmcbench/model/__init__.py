"""The network, its evidence, and the files that they come from."""
