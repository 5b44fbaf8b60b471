"""The samplers of a network: one file or folder for each."""
