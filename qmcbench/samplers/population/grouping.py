"""Sorting a layer by the nodes that are needed soonest, which brings equal states together."""

import numpy as np

from qmcbench.core.jit import inner_loop, kernel
from qmcbench.samplers.population.layout import Layout
from qmcbench.sequences.random import random_bits

_DIGIT_BITS = 11


@inner_loop
def _bit_length(number: int) -> int:
    bits = 0
    while number >> bits:
        bits += 1
    return bits


@kernel
def _radix_sort(keys: np.ndarray, lowest: int, bits: int) -> np.ndarray:
    """Sort by `bits` bits from the `lowest`, stably."""
    widest = min(_DIGIT_BITS, max(4, lowest - 1))
    passes = -(-bits // widest)
    width = -(-bits // max(passes, 1))
    other, starts, mask = np.empty_like(keys), np.empty(1 << width, np.uint32), np.uint64((1 << width) - 1)
    for digit in range(passes):
        shift = np.uint64(lowest + digit * width)
        starts[:] = 0
        for item in range(len(keys)):
            starts[(keys[item] >> shift) & mask] += 1
        total = 0
        for value in range(len(starts)):
            starts[value], total = total, total + starts[value]
        for item in range(len(keys)):
            value = (keys[item] >> shift) & mask
            other[starts[value]] = keys[item]
            starts[value] += 1
        keys, other = other, keys
    return keys


@kernel
def _sorted_order(layout: Layout, layer: int, states: np.ndarray, key: np.uint64) -> np.ndarray:
    """Where the living nodes do not all fit in the sort key, a hash of them fills its end."""
    count = states.shape[1]
    first, last, cut_short = layout.layers[layer, 4:7]
    index_bits, wanted = _bit_length(count), 0
    for node in layout.nodes[first:last]:
        wanted += layout.fields[node, 2]
    hash_bits = index_bits + 1 if cut_short or wanted + index_bits > 63 else 0
    keys, bits = np.zeros(count, np.uint64), 0
    for node in layout.nodes[first:last]:
        word, shift, width = layout.fields[node, :3]
        if bits + width + hash_bits + index_bits > 63:
            break
        bits += width
        column, down, up, mask = states[word], np.uint64(shift), np.uint64(width), np.uint64((1 << width) - 1)
        for state in range(count):
            keys[state] = (keys[state] << up) | ((column[state] >> down) & mask)
    if hash_bits:
        hashes = np.full(count, key)
        for word in range(len(states)):
            column, mask = states[word], layout.kept[layer, word]
            for state in range(count if mask else 0):
                hashes[state] = random_bits(hashes[state] ^ (column[state] & mask), 1)
        for state in range(count):
            keys[state] = (keys[state] << np.uint64(hash_bits)) | (hashes[state] >> np.uint64(64 - hash_bits))
    for state in range(count):
        keys[state] = (keys[state] << np.uint64(index_bits)) | np.uint64(state)
    keys = _radix_sort(keys, index_bits, bits + hash_bits)
    order = np.empty(count, np.uint32)
    for place in range(count):
        order[place] = keys[place] & np.uint64((1 << index_bits) - 1)
    return order


@kernel
def group(layout: Layout, layer: int, states: np.ndarray, key: np.uint64) -> tuple[np.ndarray, np.ndarray]:
    """Return each state's group, and each group's state: what is left once dead nodes are dropped."""
    order = _sorted_order(layout, layer, states, key)
    words, count = states.shape
    ranked, differs = np.empty((words, count), np.uint64), np.zeros(count, np.bool_)
    for word in range(words):
        source, target, mask = states[word], ranked[word], layout.kept[layer, word]
        for place in range(count):
            target[place] = source[order[place]] & mask
        later, flags = target[1:], differs[1:]
        for place in range(count - 1):
            flags[place] |= later[place] != target[place]
    groups, current = np.empty(count, np.uint32), np.uint64(0)
    for place in range(count):
        current += np.uint64(differs[place])
        groups[order[place]] = current
        for word in range(words):
            ranked[word, current] = ranked[word, place]
    return groups, ranked[:, : int(current) + 1]
