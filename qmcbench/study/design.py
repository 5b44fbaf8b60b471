"""A study: its problems and curves, each under a label of its own."""

from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from qmcbench.core import limits
from qmcbench.core.errors import InputError
from qmcbench.study.config.keys import Config
from qmcbench.study.config.yaml_tree import Document
from qmcbench.study.curves import Curve, Labels
from qmcbench.study.problems import SPREAD, Problem


@dataclass
class Study:
    name: str
    source: str | None
    """What `qmcbench run` takes to run it again. None for a config that came from Python."""
    config: Config
    document: Document
    folder: Path
    """What the config's paths are relative to."""
    problems: dict[str, Problem | None] = field(default_factory=dict)
    """None stands for an optional problem whose network is not here."""
    curves: dict[Labels, Curve] = field(default_factory=dict)
    missing: dict[str, None] = field(default_factory=dict)
    """How to get each network that is not here."""
    tasks: int = 0

    def add_problem(self, problem: Problem, detail: str = "") -> Problem:
        """Reuse an equal problem of the same label. A different one gets `detail`, or a number, after it."""
        stem = problem.label
        numbered = (f"{stem}{detail} ({number})" for number in count(2))
        while known := self.problems.get(problem.label):
            if (repr(known.subject), known.record["reference"]) == (repr(problem.subject), problem.record["reference"]):
                return known
            problem.label = f"{stem}{detail}" if detail and problem.label == stem else next(numbered)
        self.problems[problem.label] = problem
        return problem

    def add_curve(self, curve: Curve) -> None:
        if curve.labels in self.curves:
            raise InputError(f"two curves are both called {', '.join(curve.labels)}. Remove one, or give it a 'label'.")
        if curve.problem.reference_kind == SPREAD and curve.repeats < 2:
            raise InputError(
                "with no reference value, errors are the spread over repeats, "
                "so a method must be randomised and run at least twice."
            )
        self.tasks += curve.repeats
        limits.require_at_most(self.tasks, limits.TASKS, "tasks")
        self.curves[curve.labels] = curve
