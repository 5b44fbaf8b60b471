"""The built-in integrands, one file a family."""
