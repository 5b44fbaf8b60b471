"""What names a curve in the tables."""

from typing import NamedTuple, TypedDict


class Labels(NamedTuple):
    problem: str
    sampler: str
    sequence: str
    estimator: str

    @property
    def method(self) -> tuple[str, str, str]:
        return self.sampler, self.sequence, self.estimator


class Selection(TypedDict, total=False):
    """Picks curves by their labels. A key that is left out allows any label."""

    problem: str | list[str]
    sampler: str | list[str]
    sequence: str | list[str]
    estimator: str | list[str]
