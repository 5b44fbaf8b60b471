"""Network files, one module a format. Each returns a `Draft`, which `validate` makes a `Network`."""
