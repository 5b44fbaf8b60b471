"""The values that a term can take: its point masses, and whether it also has a density."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from qmcbench.equations.conditions import SAME
from qmcbench.equations.distributions import Categorical
from qmcbench.equations.operations import Interval, Operation
from qmcbench.equations.terms import Term, in_order

_MOST_ATOMS = 256
"""A function of two terms is worked out for each pair of their point masses, so more are only outlined."""


class Outline(NamedTuple):
    """What is known of point masses that are too many to list."""

    low: float = -math.inf
    high: float = math.inf
    are_whole: bool = False

    def may_hold(self, value: float) -> bool:
        slack = SAME * abs(value)
        is_whole = not math.isfinite(value) or abs(value - round(value)) <= slack
        return not (value + slack < self.low or value - slack > self.high) and (is_whole or not self.are_whole)


class Support(NamedTuple):
    """What values a term can take. It errs toward allowing too much."""

    atoms: frozenset[float] | None
    """The values that may have a probability above 0. None if they are too many to list."""
    has_density: bool
    outline: Outline = Outline()

    def may_be(self, value: float) -> bool:
        if self.atoms is None:
            return self.outline.may_hold(value)
        return any(math.isclose(atom, value, rel_tol=SAME) for atom in self.atoms)


class Supports:
    def __init__(self) -> None:
        self._known: dict[Term, Support] = {}

    def of(self, term: Term) -> Support:
        for each in in_order([term], lambda each: each not in self._known):
            self._known[each] = _support_from(each, [self._known[argument] for argument in each.arguments])
        return self._known[term]

    def flowing(self, term: Term) -> list[Term]:
        """Return the parts of a term whose continuous values reach it."""
        return in_order([term], lambda each: self.of(each).has_density)

    def is_a_switch(self, term: Term) -> bool:
        """Whether it takes a few values, of which one is 0."""
        return term.has_steps and not self.of(term).has_density and self.of(term).may_be(0)


def _support_from(term: Term, parts: list[Support]) -> Support:
    op, operation = term.op, term.operation
    if op in ("constant", "lookup"):
        return _listed(np.ravel(term.data), has_density=False)
    if op == "input" or (op == "draw" and not term.data.is_discrete):
        return Support(frozenset(), has_density=True)
    if op == "draw" and isinstance(term.data.distribution, Categorical):
        return _listed(np.flatnonzero([not chance.is_constant(0) for chance in term.arguments[1:]]), has_density=False)
    if op == "draw":
        return _whole_numbers(Interval(low=0))
    if operation.hands_on is not None:
        return parts[operation.hands_on]
    if op == "/" and term.arguments[0].is_constant(0):
        return parts[0]
    if op == "=" and any(part.atoms == frozenset() for part in parts):
        return _listed(np.zeros(1), has_density=False)
    are_listed = all(part.atoms is not None and not part.has_density for part in parts)
    if operation.is_step and not (are_listed and operation.image.high < math.inf):
        return _whole_numbers(operation.image)
    if op in ("if", "min", "max"):
        return _of_either(operation, *parts[-2:])
    return _of_function(operation, parts)


def _whole_numbers(image: Interval) -> Support:
    if image.high - image.low < _MOST_ATOMS:
        return _listed(np.arange(image.low, image.high + 1), has_density=False)
    return Support(None, has_density=False, outline=Outline(*image, are_whole=True))


def _of_either(operation: Operation, first: Support, second: Support) -> Support:
    has_density = first.has_density or second.has_density
    atoms = None if first.atoms is None or second.atoms is None else first.atoms | second.atoms
    if not has_density and not operation.picks:
        return Support(atoms, has_density, _outline_from(operation, [first, second]))
    lows, highs, are_whole = zip(first.outline, second.outline)
    return Support(atoms, has_density, Outline(min(lows), max(highs), all(are_whole)))


def _of_function(operation: Operation, parts: list[Support]) -> Support:
    """It has a point mass where all its arguments have one, and where one of them makes it flat."""
    has_density = any(part.has_density for part in parts)
    of_flats = [flat.result for flat in operation.flats if parts[flat.place].may_be(flat.number)]
    if any(part.atoms == frozenset() for part in parts):
        return _listed(np.array(of_flats, float), has_density)
    if operation.compute is None or any(part.atoms is None for part in parts):
        return Support(None, has_density, Outline() if has_density else _outline_from(operation, parts))
    combinations = np.array(list(itertools.product(*(sorted(part.atoms or ()) for part in parts))))
    return _listed(np.append(operation.evaluate(*combinations.T), of_flats), has_density)


def _outline_from(operation: Operation, parts: list[Support]) -> Outline:
    """A monotone function has its extremes at the ends of its arguments' ranges. A NaN there says nothing."""
    ranges = [Interval(part.outline.low, part.outline.high) for part in parts]
    if not operation.is_monotone(*ranges):
        return Outline()
    corners = operation.evaluate(*np.array(list(itertools.product(*ranges))).T)
    are_whole = operation.keeps_whole and all(part.outline.are_whole for part in parts)
    if np.isnan(corners).any():
        return Outline(are_whole=are_whole)
    return Outline(float(corners.min()), float(corners.max()), are_whole)


def _listed(values: np.ndarray, has_density: bool) -> Support:
    values = values[~np.isnan(values)]
    atoms = frozenset(values.tolist())
    outline = Outline(min(atoms), max(atoms), bool((values == np.round(values)).all())) if atoms else Outline()
    return Support(atoms if len(atoms) <= _MOST_ATOMS else None, has_density, outline)
