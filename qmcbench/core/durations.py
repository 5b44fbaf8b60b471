"""A rough length of time, as a person would say it."""

_UNITS = (("years", 365.25 * 86_400), ("days", 86_400), ("hours", 3600), ("minutes", 60))


def in_words(seconds: float) -> str:
    """Use the largest unit of which there are at least two, and two significant digits."""
    unit, length = next(((unit, length) for unit, length in _UNITS if seconds >= 2 * length), ("seconds", 1))
    amount = float(f"{seconds / length:.2g}")
    return f"about {amount:,g} {unit}"
