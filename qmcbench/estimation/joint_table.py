"""What a question about a joint distribution returns."""

import itertools
from dataclasses import dataclass
from typing import TYPE_CHECKING

from qmcbench.estimation.probability_tables import Marginals
from qmcbench.model.query import Query

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Joint:
    """The joint distribution of a few nodes, given the evidence. `exact_marginals` and `infer` return it for `joint`.

    Attributes
    ----------
    nodes : tuple of str
        The nodes, in the order that they were named in.
    probabilities : dict of tuple of str to float
        The probability of each joint state, which is one state of each node. Each is NaN if the answer is not trusted.
    half_widths : dict of tuple of str to float, or None
        Half the length of each 95 % interval. It is None from `exact_marginals`, and wherever `Inference` has none.
    summary : Marginals or Inference
        All else about the answer, such as ``log10_evidence`` and ``trusted``. Its own ``marginals`` are empty.

    Notes
    -----
    The nodes may have at most 1,024 joint states together.

    Examples
    --------
    >>> import qmcbench
    >>> joint = qmcbench.exact_marginals("asia", nodes=["smoke", "lung"], joint=True)
    >>> round(joint.probabilities["yes", "yes"], 6)
    0.05
    """

    nodes: tuple[str, ...]
    probabilities: dict[tuple[str, ...], float]
    half_widths: dict[tuple[str, ...], float] | None
    summary: Marginals

    @property
    def table(self) -> "pd.DataFrame":
        """The distribution as a data frame.

        Returns
        -------
        pandas.DataFrame
            A column of states for each node, then ``probability``, and ``half_width`` if there are half-widths.

        Notes
        -----
        A node that is itself named ``probability`` gives the frame two columns of that name.

        Examples
        --------
        >>> import qmcbench
        >>> list(qmcbench.exact_marginals("asia", nodes=["smoke", "lung"], joint=True).table)
        ['smoke', 'lung', 'probability']
        """
        import pandas as pd

        header, rows = joint_rows(self)
        return pd.DataFrame(rows, columns=header)


def joint_rows(joint: Joint) -> tuple[list[str], list[list[object]]]:
    rows: list[list[object]] = [[*states, probability] for states, probability in joint.probabilities.items()]
    if joint.half_widths is None:
        return [*joint.nodes, "probability"], rows
    widths = joint.half_widths.values()
    return [*joint.nodes, "probability", "half_width"], [[*row, width] for row, width in zip(rows, widths)]


def as_joint(query: Query, answer: Marginals) -> Joint:
    """Read the marginal of the query's helper node as the joint distribution that it stands for."""
    network = query.network
    joint_states = list(itertools.product(*(network.states[node] for node in query.joint)))
    (probabilities,) = answer.marginals.values()
    emptied: dict[str, dict] = {"marginals": {}}
    half_widths = None
    if by_node := getattr(answer, "half_widths", None):
        (widths,) = by_node.values()
        half_widths = dict(zip(joint_states, widths.values()))
        emptied["half_widths"] = {}
    names = tuple(network.nodes[node] for node in query.joint)
    summary = type(answer)(**vars(answer) | emptied)
    return Joint(names, dict(zip(joint_states, probabilities.values())), half_widths, summary)
