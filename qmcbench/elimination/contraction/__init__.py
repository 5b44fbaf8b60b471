"""Summing a product of tables exactly, by a tree of matrix products. `plan.py` puts the parts together."""
