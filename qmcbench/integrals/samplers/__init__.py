"""The samplers of an integral, one a file."""
