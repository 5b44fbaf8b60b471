"""The values that a term can take: its point masses, and whether it also has a density."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from qmcbench.samplers.hybrid.terms import OPERATIONS, Term, in_order

_MOST_ATOMS = 256
SAME = 1e-12
"""A finding matches a point mass to within this share of itself, which allows for rounding."""
PASSED_THROUGH = {"node": 0, "valid": 1, "solved": 1, "rows": 0}
"""These hand on one of their arguments."""
_STEP_FUNCTIONS = ("round", "truncate", "fact", "factdouble", "combin", "multinomial", "gcd", "lcm")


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
    op = term.op
    if op in ("constant", "lookup"):
        return _listed(np.ravel(term.data), has_density=False)
    if op == "draw" and term.data.kind == "categorical":
        return _listed(np.flatnonzero([not chance.is_constant(0) for chance in term.arguments[1:]]), has_density=False)
    if (op == "draw" and term.data.is_discrete) or op in _STEP_FUNCTIONS:
        lowest = -math.inf if op in ("round", "truncate") else 0
        return Support(None, has_density=False, outline=Outline(lowest, are_whole=True))
    if op in ("input", "draw"):
        return Support(frozenset(), has_density=True)
    if op in PASSED_THROUGH:
        return parts[PASSED_THROUGH[op]]
    if op == "/" and term.arguments[0].is_constant(0):
        return parts[0]
    has_density = any(part.has_density for part in (parts[1:] if op == "if" else parts))
    if op in ("if", "min", "max"):
        sets = [part.atoms for part in parts[-2:]]
        outline = _outline_of_either(*parts[-2:]) if has_density or op == "if" else _outline_from(op, parts)
        return Support(None if None in sets else frozenset().union(*sets), has_density, outline)  # type: ignore[arg-type]
    if op == "=" and any(part.atoms == frozenset() for part in parts):
        return _listed(np.zeros(1), has_density=False)
    if op in ("<", "<=", "=", "sign") and (has_density or any(part.atoms is None for part in parts)):
        return _listed(np.array([-1, 0, 1] if op == "sign" else [0, 1]), has_density=False)
    # A product with 0 is 0, and so is 0 over anything, whatever the other part is.
    absorbing = parts if op == "*" else parts[:1] if op in ("/", "^") else []
    absorbed = [0.0] if any(part.may_be(0) for part in absorbing) else []
    if op == "^" and (parts[0].may_be(1) or parts[1].may_be(0)):
        absorbed.append(1.0)
    if any(part.atoms == frozenset() for part in parts):
        return _listed(np.array(absorbed), has_density)
    if op not in OPERATIONS or any(part.atoms is None for part in parts):
        return Support(None, has_density, Outline() if has_density else _outline_from(op, parts))
    combinations = np.array(list(itertools.product(*(sorted(part.atoms or ()) for part in parts))))
    return _listed(np.append(OPERATIONS[op](*combinations.T), absorbed), has_density)


def _outline_of_either(*parts: Support) -> Outline:
    lows, highs, are_whole = zip(*(part.outline for part in parts))
    return Outline(min(lows), max(highs), all(are_whole))


def _outline_from(op: str, parts: list[Support]) -> Outline:
    """These operations have their extremes at the ends of their arguments' ranges. A NaN there says nothing."""
    outlines = [part.outline for part in parts]
    is_plain_power = op == "^" and outlines[0].low >= 0 and outlines[1].low >= 0
    is_plain_ratio = op == "/" and outlines[1].low > 0
    if not (op in ("sum", "*", "min", "max", "sqrt", "exp") or is_plain_power or is_plain_ratio):
        return Outline()
    corners = OPERATIONS[op](*np.array(list(itertools.product(*((each.low, each.high) for each in outlines)))).T)
    are_whole = op in ("sum", "*", "^", "min", "max") and all(each.are_whole for each in outlines)
    if np.isnan(corners).any():
        return Outline(are_whole=are_whole)
    return Outline(float(corners.min()), float(corners.max()), are_whole)


def _listed(values: np.ndarray, has_density: bool) -> Support:
    values = values[~np.isnan(values)]
    atoms = frozenset(values.tolist())
    outline = Outline(min(atoms), max(atoms), bool((values == np.round(values)).all())) if atoms else Outline()
    return Support(atoms if len(atoms) <= _MOST_ATOMS else None, has_density, outline)
