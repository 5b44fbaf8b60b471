"""`sample`."""

import csv
import io
import sys
from collections.abc import Iterable
from typing import Any

import click

from qmcbench.cli import parameters
from qmcbench.cli.output import say
from qmcbench.core.text import as_cell

_ROWS_A_WRITE = 4096
"""Their text takes far more memory than their states do."""


@click.command()
@parameters.network_with_evidence
@click.option("-n", "--samples", "n", metavar="N", required=True, help="How many rows.")
@parameters.sequence
@parameters.seed
def sample(network: str, row_order: str, n: str, sequence: Any, seed: int, **question: Any) -> None:
    """Equally weighted samples of NETWORK, as CSV with a column for each node.

    The default sequence gives rows that are more even than random ones, and not independent. For independent rows, use
    --sequence random.
    """
    import numpy as np

    from qmcbench.api.datasets import stream_samples
    from qmcbench.api.question import make_query
    from qmcbench.model.library import load_network

    loaded = load_network(network, row_order=row_order)
    cells = [np.array(_as_cells(states), object) for states in loaded.states]

    def as_text(node: int, states: np.ndarray) -> list[str]:
        return list(map(repr, states.tolist())) if node in loaded.continuous else cells[node][states].tolist()

    rows, effective = 0, 0.0
    for block in stream_samples(loaded, make_query(loaded, **question), n, sequence, seed):
        if not rows:  # only now, so that a refusal prints nothing
            sys.stdout.write(",".join(_as_cells(loaded.nodes)) + "\n")
        for start in range(0, len(block.states[0]), _ROWS_A_WRITE):
            columns = [as_text(node, states[start : start + _ROWS_A_WRITE]) for node, states in enumerate(block.states)]
            sys.stdout.write("\n".join(map(",".join, zip(*columns))) + "\n")
        rows += len(block.states[0])
        effective += block.effective or 0
    if effective:
        say(
            f"The exact posterior is out of reach, so the {rows:,} rows were resampled. They count as {effective:,.0f}."
        )


def _as_cells(names: Iterable[str]) -> list[str]:
    """Quote each name once, and not once for each row."""
    cells = []
    for name in names:
        cell = io.StringIO()
        csv.writer(cell).writerow([as_cell(name)])
        cells.append(cell.getvalue().removesuffix("\r\n"))
    return cells


COMMANDS = (sample,)
