"""Splitting a number of samples into parts."""


def share_of(total: int, parts: int, part: int) -> int:
    """Split `total` into `parts` sizes that differ by at most 1, and return size number `part`."""
    return (total + part % parts) // parts


def power_of_two_below(number: int) -> int:
    """Return the largest power of two that is at most `number`. There is none for 0, which raises ValueError."""
    return 1 << (number.bit_length() - 1)
