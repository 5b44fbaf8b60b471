"""The samples themselves."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from qmcbench.api.question import Evidence, File, Likelihood, Texts, make_query
from qmcbench.core import limits
from qmcbench.core.errors import located
from qmcbench.core.numbers import sample_size, seed_number
from qmcbench.core.registry import Entry
from qmcbench.estimation.networks.rows import Block, sample_blocks
from qmcbench.model.library import NetworkSource, load_network
from qmcbench.model.network import Network
from qmcbench.model.query import Query
from qmcbench.sequences.base import SEQUENCES
from qmcbench.sequences.directions import default_sequence

if TYPE_CHECKING:
    import pandas as pd


def sample(
    network: NetworkSource,
    n: int | str,
    evidence: Evidence = None,
    *,
    sequence: Entry | None = None,
    seed: int = 0,
    evidence_file: File = None,
    likelihood: Likelihood = None,
    row_order: str = "auto",
    given: Texts = None,
    do: Evidence = None,
) -> "pd.DataFrame":
    """Draw equally weighted samples from a network, given the evidence.

    By default the rows come from low-discrepancy points, so their frequencies are closer to the network's than those
    of random rows would be. They come from the exact posterior where that is in reach, and are otherwise resampled.

    Parameters
    ----------
    network : str, path, Network, or a model of pgmpy or pyAgrum
        The network, in any form that `load_network` takes.
    n : int or str
        The number of rows. A power of two suits the default sequence best.
    evidence : mapping or iterable of pairs, optional
        The findings, such as ``{"xray": "yes"}``. Their columns are constant.
    sequence : str or mapping, optional
        The source of the points, as for `infer`. The default is ``"scrambled-sobol"``.
    seed : int, default 0
        The same seed gives the same rows.
    evidence_file : str or path, optional
        A UAI or ERGO evidence file, whose findings are added to `evidence`.
    likelihood : mapping of node to sequence of float, optional
        Soft evidence: for a node, one weight for each of its states, in the order of the file. Each weight is the
        probability of what was seen, if the node is in that state. Only their ratios affect the marginals.
    row_order : {"auto", "standard", "agrum", "pgmpy"}, default "auto"
        The order of the entries in the tables of a UAI or XDSL file. ``"auto"`` goes by marks in the file, and warns.
    given : str or iterable of str, optional
        Conditions that hold in every row, such as ``"Dust > 4"``.
    do : mapping or iterable of pairs, optional
        Interventions: each node is set to a value, and cut from its parents.

    Returns
    -------
    pandas.DataFrame
        A column for each node: of state names, as categories, or of numbers if it is continuous.
        ``attrs["exact"]`` says whether the rows come from the exact
        posterior. ``attrs["effective_samples"]`` is `n` if so, and otherwise the independent rows that they are worth.

    Raises
    ------
    InputError
        If a name is unknown, or the evidence is impossible.
    RunError
        If the posterior is out of reach, and resampled rows could not be trusted.

    Notes
    -----
    Low-discrepancy rows are not independent. Tests of significance, bootstraps and random splits into training and
    test data all assume that rows are, so give them ``sequence="random"``. Never take every k-th row: that can pick
    one state of a node alone.

    Examples
    --------
    >>> import qmcbench
    >>> rows = qmcbench.sample("asia", 1024, {"xray": "yes"})
    >>> rows.shape, set(rows["xray"])
    ((1024, 8), {'yes'})
    >>> int((qmcbench.sample("asia", 1024)["smoke"] == "yes").sum())
    512
    """
    import pandas as pd

    network = load_network(network, row_order=row_order)
    total = sample_size(n)
    limits.require_at_most(
        total * len(network.nodes), limits.FRAME_CELLS, "cells for a data frame (the command streams)"
    )
    query = make_query(network, evidence, evidence_file, likelihood, given, do)
    blocks = list(stream_samples(network, query, total, sequence, seed))
    columns = {}
    for node, (name, states) in enumerate(zip(network.nodes, network.states)):
        column = np.concatenate([block.states[node] for block in blocks]) if len(blocks) > 1 else blocks[0].states[node]
        is_continuous = node in network.continuous
        columns[name] = column if is_continuous else pd.Categorical.from_codes(column, states, validate=False)
    frame = pd.DataFrame(columns, copy=False)
    effective = [block.effective for block in blocks if block.effective is not None]
    frame.attrs = {"exact": not effective, "effective_samples": float(sum(effective) or total)}
    return frame


def stream_samples(network: Network, query: Query, n: int | str, sequence: Entry | None, seed: int) -> Iterator[Block]:
    """The same rows in blocks, for more of them than memory holds."""
    family = SEQUENCES.create(sequence or default_sequence(len(network.nodes))).component
    is_checked = sequence is not None and not family.independent
    with located(network.name):
        for block in sample_blocks(query, family, sample_size(n), seed_number(seed), is_checked):
            yield block._replace(states=block.states[: len(network.nodes)])
