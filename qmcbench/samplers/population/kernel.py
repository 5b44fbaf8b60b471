"""The population kernel.

Each distinct partial state has a mass, and the masses add up to N. A draw drops the dead nodes, merges
equal states, and splits each mass among the next node's states. Shares of at least 1 are exact, and
smaller ones are rounded without bias, so there are never more than 2N states.
"""

import numpy as np

from qmcbench.core.jit import inner_loop, kernel
from qmcbench.samplers.population.grouping import group
from qmcbench.samplers.population.layout import Layout
from qmcbench.samplers.population.pivotal import round_in_order
from qmcbench.sequences.random import random_bits

_LIGHTEST = 0.5
"""A state that weights have made lighter than this is resampled to a mass of 0 or 1."""


@inner_loop
def _find_rows(layout: Layout, table: int, states: np.ndarray, rows: np.ndarray) -> int:
    """Write each state's row of a table, and return how many rows it has."""
    rows[:] = 0
    row_count = 1
    for node in layout.nodes[layout.tables[table, 1] : layout.tables[table, 2]]:
        word, shift, bits, size = layout.fields[node, :4]
        column, down, mask, stride = (states[word], np.uint64(shift), np.uint32((1 << bits) - 1), np.uint32(size))
        for state in range(len(rows)):
            rows[state] = np.uint32(rows[state] * stride) + (np.uint32(column[state] >> down) & mask)
        row_count *= size
    return row_count


@kernel
def _score(layout: Layout, layer: int, states: np.ndarray, masses: np.ndarray, sums: np.ndarray) -> None:
    rows = np.empty(len(masses), np.uint32)
    for table in range(layout.layers[layer, 0], layout.layers[layer, 1]):
        node, first_entry = layout.tables[table, 0], layout.tables[table, 3]
        size, first_sum = layout.fields[node, 3:5]
        row_count, out = _find_rows(layout, table, states, rows), sums[first_sum : first_sum + size]
        if first_entry < 0:
            _add_up(rows, masses, out)
        elif row_count < len(masses):
            by_row = np.zeros(row_count)
            _add_up(rows, masses, by_row)
            for row in range(row_count):
                _add_row(layout.entries, first_entry + row * size, by_row[row], out)
        else:
            for state in range(len(masses)):
                _add_row(layout.entries, first_entry + rows[state] * size, masses[state], out)


@inner_loop
def _add_up(bins: np.ndarray, amounts: np.ndarray, out: np.ndarray) -> None:
    for item in range(len(bins)):
        out[bins[item]] += amounts[item]


@inner_loop
def _add_row(entries: np.ndarray, first: int, mass: float, out: np.ndarray) -> None:
    for state in range(len(out)):
        out[state] += mass * entries[first + state]


@kernel
def _draw_rows(layout: Layout, layer: int, states: np.ndarray) -> np.ndarray:
    first, last = layout.layers[layer, 2:4]
    rows = np.empty((last - first, states.shape[1]), np.uint32)
    for table in range(first, last):
        _find_rows(layout, table, states, rows[table - first])
    return rows


@inner_loop
def _flows(layout: Layout, layer: int, rows: np.ndarray, masses: np.ndarray, value: int, out: np.ndarray) -> None:
    """Write the mass that each state would send to one `value` of the layer's node."""
    first = layout.layers[layer, 2]
    size = np.uint64(layout.fields[layout.tables[first, 0], 3])
    for table in range(len(rows)):
        entries, its_rows = layout.entries[layout.tables[first + table, 3] + value :], rows[table]
        source = out if table else masses
        for state in range(len(out)):
            out[state] = source[state] * entries[its_rows[state] * size]


@inner_loop
def _resample(ideal: np.ndarray, total: int, key: np.uint64, stakes: np.ndarray, out: np.ndarray) -> float:
    """Scale weighted masses to `total`, and round the light ones. Return the factor that was taken out."""
    factor = 0.0
    for mass in ideal:
        factor += mass
    factor /= total
    for item in range(len(ideal)):
        out[item] = ideal[item] / factor if factor else 0.0
        stakes[item] = 1.0 if out[item] < _LIGHTEST else 0.0
    round_in_order(out, stakes, key)
    return factor


@inner_loop
def _take_share(
    shares: np.ndarray, ideal: np.ndarray, left: np.ndarray, key: np.uint64, stakes: np.ndarray, sure: np.ndarray
) -> None:
    """Turn one value's `shares` of the `ideal` masses into masses taken from what is `left` of each group."""
    for item in range(len(shares)):
        share, mass = shares[item], left[item]
        wanted = mass if share >= ideal[item] * (1 - 1e-14) else mass * share / ideal[item]
        wanted = wanted if share > 0 else 0.0
        ideal[item] -= share
        # Neither part may end up below 1: so a light group moves whole, and a small part is rounded.
        whole, small, small_rest = mass < 2, wanted < 1, mass - wanted < 1
        stakes[item] = mass if whole else 1.0 if small or small_rest else 0.0
        sure[item] = mass - 1 if small_rest and not whole else 0.0
        shares[item] = wanted - sure[item]
    round_in_order(shares, stakes, key)
    for item in range(len(shares)):
        shares[item] += sure[item]
        left[item] -= shares[item]


@kernel
def _draw(
    layout: Layout, layer: int, states: np.ndarray, masses: np.ndarray, total: int, key: np.uint64
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, float]:
    """Return the next states, their masses and groups, the old states' groups, and the factor in Pr(e)."""
    word, shift, _, size = layout.fields[layout.tables[layout.layers[layer, 2], 0], :4]
    groups, merged = group(layout, layer, states, random_bits(key, 0))
    rows, flows, count = _draw_rows(layout, layer, states), np.empty(len(masses)), merged.shape[1]
    ideal, shares, stakes, sure = np.zeros(count), np.empty(count), np.empty(count), np.empty(count)
    if len(rows) == 1:
        _add_up(groups, masses, ideal)
        left, factor = ideal.copy(), 1.0
    else:
        for value in range(size):
            _flows(layout, layer, rows, masses, value, flows)
            _add_up(groups, flows, ideal)
        left = np.empty(count)
        factor = _resample(ideal, total, random_bits(key, 1), stakes, left)

    room = min(count * size, count + total) + 1
    origins, new_masses, ends = np.empty(room, np.uint32), np.empty(room), np.zeros(size + 1, np.int64)
    for value in range(size):
        shares[:] = 0
        _flows(layout, layer, rows, masses, value, flows)
        _add_up(groups, flows, shares)
        _take_share(shares, ideal, left, random_bits(key, 2 + value), stakes, sure)
        end = np.uint64(ends[value])
        for item in range(count):
            origins[end], new_masses[end] = item, shares[item]
            end += np.uint64(shares[item] > 0)
        ends[value + 1] = end
    new_states = np.empty((len(states), ends[size]), np.uint64)
    for each_word in range(len(states)):
        source = merged[each_word]
        for value in range(size):
            target, its_origins = new_states[each_word, ends[value] :], origins[ends[value] : ends[value + 1]]
            field = np.uint64(value if each_word == word else 0) << np.uint64(shift)
            for item in range(len(its_origins)):
                target[item] = source[its_origins[item]] | field
    return new_states, new_masses[: ends[size]].copy(), origins[: ends[size]].copy(), groups, factor


@kernel
def _pass_back(
    layout: Layout, layer: int, before: tuple, later_states: np.ndarray, later_masses: np.ndarray
) -> np.ndarray:
    """Hand each later state's final mass back to the states that fed it, in proportion to their flows."""
    states, masses, origins, groups = before
    word, shift, bits, size = layout.fields[layout.tables[layout.layers[layer, 2], 0], :4]
    rows, flows, smoothed = _draw_rows(layout, layer, states), np.empty(len(masses)), np.zeros(len(masses))
    fed, rate, later = np.empty(len(masses)), np.empty(len(masses)), 0
    for value in range(size):
        fed[:], rate[:] = 0, 0
        _flows(layout, layer, rows, masses, value, flows)
        _add_up(groups, flows, fed)
        while (
            later < len(origins)
            and (later_states[word, later] >> np.uint64(shift)) & np.uint64((1 << bits) - 1) == value
        ):
            rate[origins[later]] = later_masses[later] / fed[origins[later]]
            later += 1
        for state in range(len(masses)):
            smoothed[state] += flows[state] * rate[groups[state]]
    return smoothed


@kernel
def propagate(layout: Layout, total: int, key: np.uint64, sums: np.ndarray) -> tuple[float, float]:
    """Add `total` times the marginals to `sums`. Return the log of the weight, and the effective sample size."""
    states, masses = np.zeros((layout.kept.shape[1], 1), np.uint64), np.full(1, float(total))
    history = [(states, masses, np.empty(0, np.uint32), np.empty(0, np.uint32))][:0]
    log_weight, effective = 0.0, float(total)
    for layer in range(len(layout.layers)):
        if layer == layout.smoothed:
            later_states, later_masses = states, masses
            for earlier in range(layer - 1, -1, -1):
                before = history.pop()
                later_states, later_masses = (
                    before[0],
                    _pass_back(layout, earlier, before, later_states, later_masses),
                )
                _score(layout, earlier, later_states, later_masses, sums)
                effective = min(effective, total**2 / np.sum(later_masses**2 / before[1]))
        if layer >= layout.smoothed:
            _score(layout, layer, states, masses, sums)
        if layer + 1 < len(layout.layers):
            new_states, new_masses, origins, groups, factor = _draw(
                layout, layer, states, masses, total, random_bits(key, layer)
            )
            if len(new_masses) == 0:
                return -np.inf, 0.0
            if layer < layout.smoothed:
                history.append((states, masses, origins, groups))
            states, masses, log_weight = new_states, new_masses, log_weight + np.log(factor)
    return log_weight, effective
