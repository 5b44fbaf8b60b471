"""Unbiased rounding that keeps every running total almost exact.

This is ordered pivotal sampling (Deville and Tillé, 1998). One amount is held open, and makes a fair bet with the next.
The winner takes as much of the loser's amount as its own stake allows. That settles one of the two, at its stake or at
0, and the other is held open.

Systematic rounding is as even, but it has only one random offset. Where most probabilities are 1/2, that offset picks
the same pattern all along the list, and the result is worse than independent draws.
"""

from typing import NamedTuple

import numpy as np

from qmcbench.core.jit import inlined, inner_loop, kernel
from qmcbench.sequences.random import random_bits, random_fraction

LANES = 16
"""Each bet waits for the one before. So this many stretches of the list are rounded side by side, in vectors."""
STRETCH = 32
"""The one amount that a stretch leaves open is rounded one by one, which then costs little."""


class Room(NamedTuple):
    """Work space for lists of up to some length."""

    open_items: np.ndarray
    amounts: np.ndarray
    stakes: np.ndarray
    """These two have a row for each place in a stretch, and a column for each lane."""


class Bet(NamedTuple):
    settled_amount: float
    held_stays_open: bool


@kernel
def make_room(length: int) -> Room:
    return Room(np.empty(length + 1, np.uint32), np.empty((STRETCH, LANES)), np.empty((STRETCH, LANES)))


@inner_loop
def round_in_order(amounts: np.ndarray, stakes: np.ndarray, seed: np.uint64, room: Room) -> None:
    """Round each amount to 0 or to its stake, in place. Those with a stake of 0 stay as they are."""
    items = room.open_items
    count = np.uint64(0)
    for item in range(len(amounts)):  # a branch here would be mispredicted
        items[count] = item
        count += np.uint64((amounts[item] > 0) & (amounts[item] < stakes[item]))

    chunks = np.int64(count) // (LANES * STRETCH)
    for chunk in range(chunks):
        _round_stretches(amounts, stakes, chunk, random_bits(seed, chunk + 1), room)
    still_open = chunks * LANES
    for place in range(chunks * LANES * STRETCH, np.int64(count)):
        items[still_open] = items[place]
        still_open += 1
    _round_one_by_one(amounts, stakes, items[:still_open], random_bits(seed, 0))


@inlined
def _bet(held_amount: float, held_stake: float, amount: float, stake: float, chance: float) -> Bet:
    # These odds leave the mean of each amount unchanged.
    gain = min(held_stake - held_amount, amount)
    loss = min(held_amount, stake - amount)
    held_wins = chance * (gain + loss) < loss
    winner_stake = held_stake if held_wins else stake
    winner_is_full = held_amount + amount >= winner_stake
    return Bet(winner_stake if winner_is_full else 0.0, held_wins != winner_is_full)


@inner_loop
def _round_one_by_one(amounts: np.ndarray, stakes: np.ndarray, items: np.ndarray, seed: np.uint64) -> None:
    if len(items) == 0:
        return
    held = items[0]
    for place in range(1, len(items)):
        item = items[place]
        bet = _bet(amounts[held], stakes[held], amounts[item], stakes[item], random_fraction(seed, place))
        pot = amounts[held] + amounts[item]
        settled, held = (item, held) if bet.held_stays_open else (held, item)
        amounts[settled] = bet.settled_amount
        amounts[held] = pot - bet.settled_amount
    rounds_up = random_fraction(seed, 0) * stakes[held] < amounts[held]
    amounts[held] = stakes[held] if rounds_up else 0.0


@inner_loop
def _round_stretches(amounts: np.ndarray, stakes: np.ndarray, chunk: int, seed: np.uint64, room: Room) -> None:
    """Round a chunk of the open items, and move the one that each lane leaves open toward the front of their list."""
    items = room.open_items[chunk * LANES * STRETCH :]
    for lane in range(LANES):
        for place in range(STRETCH):
            room.amounts[place, lane] = amounts[items[lane * STRETCH + place]]
            room.stakes[place, lane] = stakes[items[lane * STRETCH + place]]

    # Row 0 holds what is open. Each other row is overwritten by the outcome of its bet.
    held_amounts, held_stakes = room.amounts[0], room.stakes[0]
    settled_amounts, held_stays_open = room.amounts, room.stakes
    for place in range(1, STRETCH):
        for lane in range(len(held_amounts)):
            amount, stake = room.amounts[place, lane], room.stakes[place, lane]
            chance = random_fraction(seed, place * LANES + lane)
            bet = _bet(held_amounts[lane], held_stakes[lane], amount, stake, chance)
            held_amounts[lane] = held_amounts[lane] + amount - bet.settled_amount
            held_stakes[lane] = held_stakes[lane] if bet.held_stays_open else stake
            settled_amounts[place, lane] = bet.settled_amount
            held_stays_open[place, lane] = bet.held_stays_open

    for lane in range(LANES):
        held = items[lane * STRETCH]
        for place in range(1, STRETCH):
            item = items[lane * STRETCH + place]
            swap = np.uint32((item ^ held) * np.uint32(held_stays_open[place, lane]))  # a select with no branch
            amounts[held ^ swap] = settled_amounts[place, lane]
            held = np.uint32(item ^ swap)
        amounts[held] = held_amounts[lane]
        room.open_items[chunk * LANES + lane] = held
