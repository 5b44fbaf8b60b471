"""The machine that runs any equations: each instruction is one loop over a block of points, which vectorises.

A *register* is a row with one number for each point. No instruction writes a register that it reads.
"""

from typing import NamedTuple

import numpy as np

from qmcbench.core.exp_log import exp_of_nonpositive, log_of
from qmcbench.core.jit import inlined, inner_loop
from qmcbench.equations.normal import normal_cdf, normal_quantiles
from qmcbench.equations.operations import LAST_DIGITS
from qmcbench.equations.tallies import Block, Tallies, as_bins, index_within, scatter, summarise, weighted_sum

(
    AFFINE, MULTIPLY, CHAIN, DIVIDE, MINIMUM, MAXIMUM, LESS, AT_MOST, EQUAL, SELECT, ABSOLUTE, ROOT, EXP, LOG,
    NORMAL_QUANTILE, NORMAL_CDF, LOOK_UP, PICK, WEIGH, CHECK, KEEP, COUNT, ADD_UP, SUMMARISE,
) = range(24)  # fmt: skip
"""Those before CHECK write a register."""
_LARGEST_POWER = 709.0
"""Above this, exp overflows."""


class Code(NamedTuple):
    instructions: np.ndarray
    """A row for each: its operation, where its result goes, three registers, and a place in `tables`."""
    numbers: np.ndarray
    """A row of three constants for each instruction."""
    tables: np.ndarray


@inner_loop
def execute(code: Code, start: int, stop: int, block: Block, tallies: Tallies) -> None:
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
                summarise(a, b, c, block, tallies.scales[target], tallies.moments[target])
                scatter(block, tallies.histograms[target])
            elif operation == COUNT:
                as_bins(a, place, block.bins)
                scatter(block, tallies.cells[target : target + place])
            else:
                tallies.cells[target] += weighted_sum(a, block.weights)


@inner_loop
def _compute(
    operation: int, out: np.ndarray, a: np.ndarray, b: np.ndarray, c: np.ndarray, numbers: np.ndarray, table: np.ndarray
) -> None:
    """NaN passes through every operation, as it does in `operations.py`."""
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
    elif operation == CHAIN:
        for i in range(count):
            out[i] = a[i] + (b[i] * c[i] if (b[i] != 0) & (c[i] != 0) else 0.0)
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
            out[i] = normal_cdf(a[i])
    elif operation == LOOK_UP:
        last = numbers[0]
        for i in range(count):
            out[i] = table[index_within(a[i], last)]
    else:
        for i in range(count):
            log_weight = b[i] if b[i] < np.inf else -np.inf
            out[i] = log_weight if abs(a[i]) < np.inf else 0.0


@inlined
def _unless_nan(first: float, second: float, value: float) -> float:
    return value if (first == first) & (second == second) else np.nan


@inner_loop
def _pick(
    shares: np.ndarray, rows: np.ndarray, numbers: np.ndarray, table: np.ndarray, places: np.ndarray, out: np.ndarray
) -> None:
    """A binary search in each point's row of thresholds, whose width is a power of two."""
    last_row, width = numbers[0], np.int32(numbers[1])
    for i in range(len(out)):
        places[i] = np.int32(index_within(rows[i], last_row)) * width
    step = width // 2
    while step:
        thresholds = table[step - 1 :]
        for i in range(len(out)):
            places[i] += step * (thresholds[np.uint32(places[i])] <= shares[i])
        step //= 2
    for i in range(len(out)):
        out[i] = np.int32(places[i] & (width - 1))
