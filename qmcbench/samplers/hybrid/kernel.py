"""The machine that runs any network: each instruction is one loop over a block of points, which vectorises.

A *register* is a row with one number for each point. No instruction writes a register that it reads.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic

from qmcbench.core.exp_log import exp_of_nonpositive, log_of
from qmcbench.core.jit import inlined, inner_loop
from qmcbench.model.equations.functions import LAST_DIGITS

(
    AFFINE, MULTIPLY, DIVIDE, MINIMUM, MAXIMUM, LESS, AT_MOST, EQUAL, SELECT, ABSOLUTE, ROOT, EXP, LOG,
    NORMAL_QUANTILE, NORMAL_CDF, LOOK_UP, PICK, WEIGH, CHECK, KEEP, COUNT, ADD_UP, SUMMARISE,
) = range(23)  # fmt: skip

WINDOWS, WINDOW_BINS = 3, 64
"""A histogram has fine bins only in a window around each quantile that is reported."""
TAIL_BINS = 24
"""Each is twice as far from the centre as the one before."""
BINS = 256
"""Room for the bins of the windows and of both tails."""
_COPIES = 4
"""Neighbours count into different copies of a histogram, so that one need not wait for the other's addition."""
BLOCK_STEP = _COPIES
"""A block's points are a multiple of this."""

TABLE_REACH, TABLE_STEP, TABLE_TERMS = 8.5, 0.5, 10
"""A table of an inverse covers every score that a double between 0 and 1 has, with a polynomial for each step."""

_LARGEST_POWER = 709.0
_SMALLEST_SHARE = 2.0**-53
_CENTRAL_REACH = 8.0
# Chebyshev fits, made with mpmath's chebyfit, highest power first. The tests compare both functions with SciPy's.
_QUANTILE = np.array([
    -7.027724799170994e-08, -4.113440727867731e-07, 1.4874499966485086e-06, 1.5041166645566898e-06,
    -9.452016100088331e-06, 6.7040494119871266e-06, 2.2060196680750654e-05, -6.062469491398885e-05,
    4.364188773361523e-05, 0.0001255697230356862, -0.000425484086099645, 0.0004311073333739184,
    0.0006858253381303113, -0.0030988663578429888, 0.004106826198270278, 0.0028183438638842693,
    -0.022468324743044648, 0.0430383576071195, -0.01846143957610567, -0.1633939347151817,
    1.2917691721439766, 2.6287106302501226,
])  # fmt: skip
"""Φ⁻¹(u) ÷ (2u − 1), to 1e-13, in w/4 − 1, where w = −log(4u(1 − u)) is below 8. The variable is Giles's (2011)."""
_TAIL = np.array([
    -1.5744652097782428e-09, -4.328500725654836e-08, -1.0222817006804555e-07, 2.3116228110034368e-07,
    9.493232997019545e-07, -6.110003291889077e-07, -5.866484041950961e-06, 7.141835077129362e-07,
    3.512088605602868e-05, -1.9095589263122657e-06, -0.00023108851336269115, 0.0001333449484435357,
    0.0016308174304586354, -0.003479692479370123, -0.007540188876789158, 0.06039657489952537,
    -0.1865218579632795, 0.3871374007419782, -0.6078966419718488, 0.7552851304157525,
])  # fmt: skip
"""Φ(−x) · (x + 4) · exp(x²/2), to 3e-15, in (x − 4) ÷ (x + 4)."""

CENTRE, UNIT, LOW_TAIL, HIGH_TAIL, FIRST_LOW, FIRST_DENSITY = 0, 1, 2, 3, 4, 4 + WINDOWS
"""The columns of `Scores.scales`. The last two each start one for every window. All but the centre and the windows'
low ends are stored as reciprocals."""
IS_SEARCHED = FIRST_DENSITY + WINDOWS
"""If this column is not 0, all the edges follow it, and a value's bin is searched for among them."""
DEVIATIONS, SQUARES, SQUARES_SQUARED, LOWEST, HIGHEST = range(5)
"""The columns of `Scores.moments`."""


class Code(NamedTuple):
    instructions: np.ndarray
    """A row for each: its operation, where its result goes, three registers, and a place in `tables`."""
    numbers: np.ndarray
    """A row of three constants for each instruction."""
    tables: np.ndarray


class Block(NamedTuple):
    registers: np.ndarray
    weights: np.ndarray
    faults: np.ndarray
    """For each point, 1 more than the first node that was not finite, or 0."""
    kept: np.ndarray
    """A row for each value that is handed back. If it has none, the values are scored instead."""
    bins: np.ndarray
    scratch: np.ndarray


class Scores(NamedTuple):
    cells: np.ndarray
    scales: np.ndarray
    moments: np.ndarray
    histograms: np.ndarray


def new_block(registers: int, points: int, kept: int) -> Block:
    return Block(
        registers=np.empty((registers, points)),
        weights=np.ones(points),
        faults=np.zeros(points),
        kept=np.empty((kept, points)),
        bins=np.empty(points, np.int32),
        scratch=np.empty((_COPIES, BINS)),
    )


@intrinsic
def _add_loosely(context: object, total: object, term: object) -> tuple[object, object]:
    """An addition that LLVM may reorder, so that a sum vectorises. The order depends on the processor alone."""

    def generate(context: object, builder: Any, signature: object, arguments: list[object]) -> object:
        return builder.fadd(*arguments, flags=("reassoc",))

    return types.float64(types.float64, types.float64), generate


@intrinsic
def _multiply_add(context: object, first: object, second: object, third: object) -> tuple[object, object]:
    """One instruction, on the processors that have it."""

    def generate(context: object, builder: Any, signature: object, arguments: list[object]) -> object:
        product = builder.fmul(*arguments[:2], flags=("contract",))
        return builder.fadd(product, arguments[2], flags=("contract",))

    return types.float64(types.float64, types.float64, types.float64), generate


@inner_loop
def execute(code: Code, start: int, stop: int, block: Block, scores: Scores) -> None:
    registers = block.registers
    for step in range(start, stop):
        instruction = code.instructions[step]
        operation, target, place = instruction[0], instruction[1], instruction[5]
        a, b, c = registers[instruction[2]], registers[instruction[3]], registers[instruction[4]]
        if operation == PICK:
            _pick(a, b, code.numbers[step], code.tables[place:], block.bins, registers[target])
        elif operation < CHECK:
            _compute(operation, registers[target], a, b, c, code.numbers[step], code.tables[place:])
        elif operation == CHECK:
            faults = block.faults
            for i in range(len(a)):
                faults[i] = target + 1.0 if (faults[i] == 0) & (not abs(a[i]) < np.inf) else faults[i]
        elif operation == KEEP:
            if len(block.kept):
                kept = block.kept[target]
                for i in range(len(a)):
                    kept[i] = a[i]
        elif len(block.kept) == 0:
            if operation == SUMMARISE:
                _summarise(a, b, c, block, scores.scales[target], scores.moments[target])
                _scatter(block, scores.histograms[target])
            elif operation == COUNT:
                _as_bins(a, place, block.bins)
                _scatter(block, scores.cells[target : target + place])
            else:
                scores.cells[target] += _weighted_sum(a, block.weights)


@inner_loop
def _compute(
    operation: int, out: np.ndarray, a: np.ndarray, b: np.ndarray, c: np.ndarray, numbers: np.ndarray, table: np.ndarray
) -> None:
    """NaN passes through every operation, as it does in `FUNCTIONS`."""
    count = len(out)
    if operation == AFFINE:
        offset, first, second = numbers[0], numbers[1], numbers[2]
        if first == 0:
            for i in range(count):
                out[i] = offset
        elif second == 0:
            for i in range(count):
                out[i] = first * a[i] + offset
        else:
            for i in range(count):
                out[i] = first * a[i] + second * b[i]
    elif operation == MULTIPLY:
        for i in range(count):
            out[i] = a[i] * b[i]
    elif operation == DIVIDE:
        for i in range(count):
            out[i] = a[i] / (b[i] if b[i] != 0 else np.nan)
    elif operation in (MINIMUM, MAXIMUM):
        for i in range(count):
            out[i] = _unless_nan(a[i], b[i], a[i] if (a[i] < b[i]) == (operation == MINIMUM) else b[i])
    elif operation <= EQUAL:
        if_less, if_equal = 1.0 * (operation != EQUAL), 1.0 * (operation != LESS)
        for i in range(count):
            is_equal = (a[i] == b[i]) | (abs(a[i] - b[i]) < min(LAST_DIGITS / 2 * abs(a[i] + b[i]), 1.0))
            out[i] = _unless_nan(a[i], b[i], if_equal if is_equal else if_less if a[i] < b[i] else 0.0)
    elif operation == SELECT:
        for i in range(count):
            then, otherwise = b[i], c[i]
            out[i] = _unless_nan(a[i], a[i], then if a[i] != 0 else otherwise)
    elif operation == ABSOLUTE:
        for i in range(count):
            out[i] = abs(a[i])
    elif operation == ROOT:
        for i in range(count):
            out[i] = np.sqrt(a[i])
    elif operation == EXP:
        for i in range(count):
            value = exp_of_nonpositive(min(a[i], _LARGEST_POWER))
            out[i] = value if a[i] <= _LARGEST_POWER else a[i] * np.inf
    elif operation == LOG:
        for i in range(count):
            value = log_of(a[i])
            out[i] = (value if a[i] < np.inf else np.inf) if a[i] >= 0 else np.nan
    elif operation == NORMAL_QUANTILE:
        normal_quantiles(a, out)
    elif operation == NORMAL_CDF:
        for i in range(count):
            out[i] = _normal_cdf(a[i])
    elif operation == LOOK_UP:
        last = numbers[0]
        for i in range(count):
            out[i] = table[_index(a[i], last)]
    else:
        for i in range(count):
            log_weight = b[i] if b[i] < np.inf else -np.inf
            out[i] = log_weight if abs(a[i]) < np.inf else 0.0


@inlined
def _unless_nan(first: float, second: float, value: float) -> float:
    return value if (first == first) & (second == second) else np.nan


@inlined
def _index(value: float, last: float) -> np.uint64:
    """A faulty node can give any number. Its check reports that, and here it only must not read out of bounds."""
    return np.uint64(np.int32(min(value if value > 0 else 0.0, last)))


@inlined
def _polynomial(coefficients: np.ndarray, x: float) -> float:
    """Horner's rule in x², on the even and the odd powers at once, which halves the chain of dependent steps."""
    square = x * x
    odd, even = coefficients[0], coefficients[1]
    for power in range(2, len(coefficients), 2):
        odd = _multiply_add(odd, square, coefficients[power])
        even = _multiply_add(even, square, coefficients[power + 1])
    return _multiply_add(odd, x, even)


@inlined
def _normal_cdf(score: float) -> float:
    distance = min(abs(score), 40.0)  # the tail underflows before this
    inverse = 1 / (distance + 4)
    tail = exp_of_nonpositive(-0.5 * distance * distance) * _polynomial(_TAIL, (distance - 4) * inverse) * inverse
    return _unless_nan(score, score, tail if score < 0 else 1 - tail)


@inner_loop
def normal_quantiles(shares: np.ndarray, out: np.ndarray) -> None:
    """Short loops overlap better than one long one. One point in 6,000 is beyond the polynomial, and is solved for."""
    for i in range(len(out)):
        out[i] = -log_of(4 * shares[i] * (1 - shares[i]))
    beyond = 0
    for i in range(len(out)):
        is_beyond = out[i] > _CENTRAL_REACH
        beyond += is_beyond
        score = (2 * shares[i] - 1) * _polynomial(_QUANTILE, 0.25 * out[i] - 1)
        out[i] = np.inf if is_beyond else score
    i = 0
    while beyond:
        if out[i] == np.inf:
            out[i] = _far_quantile(shares[i])
            beyond -= 1
        i += 1


@inlined
def _far_quantile(share: float) -> float:
    """Newton's method on log Φ(−x), from the first terms of its asymptotic series."""
    log_tail = math.log(max(min(share, 1 - share), _SMALLEST_SHARE * _SMALLEST_SHARE))
    distance = math.sqrt(-2 * log_tail - math.log(-4 * math.pi * log_tail))
    for _ in range(3):
        tail = 0.5 * math.erfc(distance * math.sqrt(0.5))
        distance += (math.log(tail) - log_tail) * tail * math.sqrt(2 * math.pi) * math.exp(0.5 * distance * distance)
    return -distance if share < 0.5 else distance


@inner_loop
def _pick(
    shares: np.ndarray, rows: np.ndarray, numbers: np.ndarray, table: np.ndarray, places: np.ndarray, out: np.ndarray
) -> None:
    """A binary search in each point's row of thresholds, whose width is a power of two."""
    last_row, width = numbers[0], np.int32(numbers[1])
    for i in range(len(out)):
        places[i] = np.int32(_index(rows[i], last_row)) * width
    step = width // 2
    while step:
        thresholds = table[step - 1 :]
        for i in range(len(out)):
            places[i] += step * (thresholds[np.uint32(places[i])] <= shares[i])
        step //= 2
    for i in range(len(out)):
        out[i] = np.int32(places[i] & (width - 1))


@inlined
def _in_integer_order(bits: np.int64) -> np.int64:
    """Map a double's bits to an integer that sorts as it does, or back. Only integers' extremes vectorise."""
    return bits ^ ((bits >> 63) & 0x7FFFFFFFFFFFFFFF)


@inner_loop
def _summarise(
    values: np.ndarray, means: np.ndarray, variances: np.ndarray, block: Block, scale: np.ndarray, moments: np.ndarray
) -> None:
    """Add to the moments, and find each value's bin. `means` and `variances` are the value's, given its parents."""
    centre, unit, weights = scale[CENTRE], scale[UNIT], block.weights
    deviations = squares = squares_squared = 0.0
    lowest = _in_integer_order(np.float64(moments[LOWEST]).view(np.int64))
    highest = _in_integer_order(np.float64(moments[HIGHEST]).view(np.int64))
    no_lower, no_higher = lowest, highest
    for i in range(len(values)):
        weight, deviation, variance = weights[i], (means[i] - centre) * unit, variances[i] * unit * unit
        counts = weight > 0  # a sample with no weight may hold NaN
        square = weight * (deviation * deviation + variance) if counts else 0.0
        deviations = _add_loosely(deviations, weight * deviation if counts else 0.0)
        squares = _add_loosely(squares, square)
        squares_squared = _add_loosely(squares_squared, square * square)
        rank = _in_integer_order(np.float64(values[i]).view(np.int64))
        lowest, highest = min(lowest, rank if counts else no_lower), max(highest, rank if counts else no_higher)
    moments[DEVIATIONS] += deviations
    moments[SQUARES] += squares
    moments[SQUARES_SQUARED] += squares_squared
    moments[LOWEST] = np.int64(_in_integer_order(lowest)).view(np.float64)
    moments[HIGHEST] = np.int64(_in_integer_order(highest)).view(np.float64)

    if scale[IS_SEARCHED]:
        _search_bins(values, scale[IS_SEARCHED + 1 :], block.bins)
        return
    low_tail, high_tail, bins = scale[LOW_TAIL], scale[HIGH_TAIL], block.bins
    lows = scale[FIRST_LOW], scale[FIRST_LOW + 1], scale[FIRST_LOW + 2]
    densities = scale[FIRST_DENSITY], scale[FIRST_DENSITY + 1], scale[FIRST_DENSITY + 2]
    for i in range(len(values)):
        value = values[i]
        passed = _edges_passed(value, lows[0], densities[0])
        passed += _edges_passed(value, lows[1], densities[1]) + _edges_passed(value, lows[2], densities[2])
        tails = _doublings((value - centre) * high_tail) - _doublings((centre - value) * low_tail)
        bins[i] = np.int32(passed) + np.int32(TAIL_BINS + tails)


@inlined
def _search_bins(values: np.ndarray, edges: np.ndarray, bins: np.ndarray) -> None:
    for i in range(len(values)):
        low, high = 0, len(edges)
        while low < high:
            middle = (low + high) // 2
            if edges[middle] <= values[i]:
                low = middle + 1
            else:
                high = middle
        bins[i] = low


@inlined
def _edges_passed(value: float, low: float, density: float) -> float:
    passed = np.floor((value - low) * density) + 1
    passed = passed if passed > 0 else 0.0
    return passed if passed < WINDOW_BINS + 1 else WINDOW_BINS + 1.0


@inlined
def _doublings(ratio: float) -> int:
    """Return how many of 1, 2, 4, ... the ratio has reached, from its exponent."""
    exponent = int(np.float64(ratio).view(np.int64) >> 52) - 1022
    return min(max(exponent, 0), TAIL_BINS)


@inlined
def _as_bins(values: np.ndarray, count: int, bins: np.ndarray) -> None:
    for i in range(len(values)):
        bins[i] = _index(values[i], count - 1.0)


@inner_loop
def _scatter(block: Block, cells: np.ndarray) -> None:
    bins, weights, copies = block.bins, block.weights, block.scratch
    if len(cells) > BINS:
        for i in range(len(bins)):
            cells[np.uint32(bins[i])] += weights[i]
        return
    for copy in range(_COPIES):
        for cell in range(len(cells)):
            copies[copy, cell] = 0.0
    for group in range(len(bins) // _COPIES):
        for copy in range(_COPIES):
            place = np.uint64(group * _COPIES + copy)
            copies[copy, np.uint32(bins[place])] += weights[place]
    for copy in range(_COPIES):
        for cell in range(len(cells)):
            cells[cell] += copies[copy, cell]


@inlined
def _weighted_sum(values: np.ndarray, weights: np.ndarray) -> float:
    total = 0.0
    for i in range(len(values)):
        term = weights[i] * values[i]
        total = _add_loosely(total, term if weights[i] > 0 else 0.0)
    return total


@inner_loop
def interpolate(table: np.ndarray, scores: np.ndarray, out: np.ndarray) -> bool:
    """Return whether some score lies beyond the table, and so has a value that means nothing."""
    beyond = 0
    for i in range(len(scores)):
        place = (scores[i] + TABLE_REACH) * (1 / TABLE_STEP)
        beyond += not abs(scores[i]) < TABLE_REACH
        row = _index(place, len(table) - 1.0)
        out[i] = _polynomial(table[row, :TABLE_TERMS], 2 * (place - row) - 1)
    return beyond > 0
