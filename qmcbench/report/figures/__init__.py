"""The figures of a study. They read without colour: each curve has its own marker and dashes."""
