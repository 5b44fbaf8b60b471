"""Unbiased rounding that keeps every running total almost exact."""

import numpy as np

from qmcbench.core.jit import inner_loop
from qmcbench.sequences.random import random_fraction

_NOBODY = -1


@inner_loop
def round_in_order(amounts: np.ndarray, stakes: np.ndarray, seed: np.uint64) -> None:
    """Round each amount to 0 or to its stake, in place. Those with a stake of 0 stay as they are.

    This is ordered pivotal sampling (Deville and Tillé, 1998). One amount is held open, and makes a fair bet
    with the next. The winner takes as much of the loser's amount as its own stake allows. That settles one of
    the two, at its stake or at 0, and the other is held open.

    Systematic rounding is as even, but it has only one random offset. Where most probabilities are 1/2, that
    offset picks the same pattern all along the list, and the result is worse than independent draws.
    """
    held, held_amount, held_stake = _NOBODY, 0.0, 0.0
    for item in range(len(amounts)):
        amount, stake = amounts[item], stakes[item]
        if not 0 < amount < stake:
            continue
        if held == _NOBODY:
            held, held_amount, held_stake = item, amount, stake
            continue
        # These odds leave the mean of each amount unchanged.
        gain = min(held_stake - held_amount, amount)
        loss = min(held_amount, stake - amount)
        held_wins = random_fraction(seed, item) * (gain + loss) < loss
        winner, winner_stake = (held, held_stake) if held_wins else (item, stake)
        loser, loser_stake = (item, stake) if held_wins else (held, held_stake)

        # Selects, because a branch on a coin toss is mispredicted half the time.
        pot = held_amount + amount
        winner_is_full = pot >= winner_stake
        settled, settled_amount = (winner, winner_stake) if winner_is_full else (loser, 0.0)
        held, held_stake = (loser, loser_stake) if winner_is_full else (winner, winner_stake)
        amounts[settled] = settled_amount
        held_amount = pot - settled_amount
    if held != _NOBODY:
        rounds_up = random_fraction(seed, len(amounts)) * held_stake < held_amount
        amounts[held] = held_stake if rounds_up else 0.0
