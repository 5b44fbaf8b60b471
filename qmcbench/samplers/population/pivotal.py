"""Unbiased rounding that keeps every running total almost exact."""

import numpy as np

from qmcbench.core.jit import inner_loop
from qmcbench.sequences.random import random_fraction


@inner_loop
def round_in_order(amounts: np.ndarray, stakes: np.ndarray, key: np.uint64) -> None:
    """Round each amount to 0 or to its stake, in place. Those with a stake of 0 stay as they are.

    This is ordered pivotal sampling (Deville and Tillé, 1998). One amount is held open, and trades with
    the next in a fair bet until one of the two is settled. Systematic rounding is as even, but its one
    random offset can lock step with a table of halves, and then does worse than independent draws.
    """
    held, open_amount, open_stake = -1, 0.0, 0.0
    for item in range(len(amounts)):
        amount, stake = amounts[item], stakes[item]
        if not 0 < amount < stake:
            continue
        if held < 0:
            held, open_amount, open_stake = item, amount, stake
            continue
        gain, loss = min(open_stake - open_amount, amount), min(open_amount, stake - amount)
        total = open_amount + amount
        wins = random_fraction(key, item) * (gain + loss) < loss
        winner, winner_stake = (held, open_stake) if wins else (item, stake)
        loser, loser_stake = (item, stake) if wins else (held, open_stake)
        fills = total >= winner_stake
        amounts[winner if fills else loser] = winner_stake if fills else 0.0
        held, open_stake = (loser, loser_stake) if fills else (winner, winner_stake)
        open_amount = total - winner_stake if fills else total
    if held >= 0:
        amounts[held] = open_stake if random_fraction(key, len(amounts)) * open_stake < open_amount else 0.0
