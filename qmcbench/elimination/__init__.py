"""Summing nodes out: exactly, or through tables of bounded size."""
