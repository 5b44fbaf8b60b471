"""The ticks of logarithmic axes, as plain text: the figures turn off matplotlib's mathematics."""

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_NARROW_RATIO = 30
"""A narrower range holds at most two powers of ten, so it gets ticks between them."""
_MOST_SIZE_INTERVALS = 7
"""More labels as wide as 256,000 would crowd a panel."""


def format_log_axis(axis: Axis) -> None:
    low, high = axis.get_view_interval()
    if high < _NARROW_RATIO * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: _power_of_ten(value)))
    axis.set_minor_formatter(NullFormatter())
    axis.set_ticks([], minor=True)


def size_ticks(sizes: np.ndarray) -> list[int]:
    """Choose among the rising `sizes` those that lie far enough apart to be labelled."""
    smallest_ratio = (sizes[-1] / sizes[0]) ** (1 / _MOST_SIZE_INTERVALS)
    ticks = [sizes[0]]
    for size in sizes[1:]:
        if size / ticks[-1] >= smallest_ratio:
            ticks.append(size)
    return ticks


def _power_of_ten(value: float) -> str:
    mantissa, exponent = f"{value:.1e}".split("e")
    power = "10" + str(int(exponent)).translate(_SUPERSCRIPTS)
    return power if mantissa == "1.0" else f"{float(mantissa):g}×{power}"
