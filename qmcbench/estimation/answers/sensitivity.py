"""What `sensitivity` returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from qmcbench.estimation.sequential import StoppedBy

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ("input", "first", "first_half_width", "total", "total_half_width")


@dataclass(frozen=True)
class Sensitivity:
    """The Sobol indices of an output, with their error bars. `sensitivity` returns it.

    Attributes
    ----------
    of : str
        The output: a node, an expression or the integrand.
    first : dict of str to float or None
        For each input, the share of the output's variance that it explains alone.
    total : dict of str to float or None
        For each input, the share that it has a part in, alone or together with others.
    first_half_widths : dict of str to float or None
        Half the length of the 95 % interval around each of `first`.
    total_half_widths : dict of str to float or None
        The same for `total`.
    mean_dimension : float or None
        The sum of the total indices. It is 1 if the inputs only add up, and grows as they interact.
    mean_dimension_half_width : float or None
        Half the length of its 95 % interval.
    samples : int
        The pairs of points behind the answer. With d inputs, each took 2d + 2 evaluations.
    sequence : str
        The label of the sequence that was used.
    has_control_variate : bool
        Always false. It is kept for the programs that read it.
    stopped_by : {"n", "tolerance", "seconds", "interrupt"}
        What ended the work.
    warnings : tuple of str
        Each doubt about the answer, as a sentence.
    trusted : bool
        False if the output never changed, or if its variance rests on a heavy tail or on few samples.

    Notes
    -----
    An answer that is not trusted is withheld: every index and half-width is None, and `warnings` says why.
    An input that the output does not read has indices and half-widths of exactly 0.

    Examples
    --------
    >>> import qmcbench
    >>> answer = qmcbench.sensitivity(lambda x: x[:, 0] + 2 * x[:, 1], dimension=2)
    >>> round(answer.first["X2"], 3), round(answer.mean_dimension, 3)
    (0.8, 1.0)
    """

    of: str
    first: dict[str, float | None]
    total: dict[str, float | None]
    first_half_widths: dict[str, float | None]
    total_half_widths: dict[str, float | None]
    mean_dimension: float | None
    mean_dimension_half_width: float | None
    samples: int
    sequence: str
    has_control_variate: bool
    stopped_by: StoppedBy
    warnings: tuple[str, ...]
    trusted: bool

    @property
    def table(self) -> "pd.DataFrame":
        """The indices as a data frame, with the largest total index first.

        Returns
        -------
        pandas.DataFrame
            A row for each input, with its name, both indices and their half-widths.

        Notes
        -----
        The mean dimension and the warnings are left out.

        Examples
        --------
        >>> import qmcbench
        >>> table = qmcbench.sensitivity(lambda x: x[:, 0] + 2 * x[:, 1], dimension=2).table
        >>> table[["input", "total"]].round(3)
          input  total
        0    X2    0.8
        1    X1    0.2
        """
        import pandas as pd

        return pd.DataFrame(ranked_rows(self), columns=list(COLUMNS))


def ranked_rows(answer: Sensitivity) -> list[list]:
    """Return the `COLUMNS` of each input, with the largest total index first."""
    columns = (answer.first, answer.first_half_widths, answer.total, answer.total_half_widths)
    names = sorted(answer.total, key=lambda name: -(answer.total[name] or 0))
    return [[name, *(column[name] for column in columns)] for name in names]


def rows_that_matter(answer: Sensitivity) -> list[list]:
    """Leave out the inputs that the output does not read."""
    return [row for row in ranked_rows(answer) if any(row[1:])]
