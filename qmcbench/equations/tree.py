"""An equation as a tree. Samplers, densities and the test for a linear Gaussian node all read this one form."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qmcbench.equations.distributions import DISTRIBUTIONS
from qmcbench.equations.operations import FUNCTIONS


@dataclass(frozen=True)
class Number:
    value: float


@dataclass(frozen=True)
class Variable:
    """The value of a continuous node."""

    node: int


@dataclass(frozen=True, eq=False)
class Table:
    """A number for each joint state of some nodes. The state of a continuous node is the interval that it is in."""

    scope: tuple[int, ...]
    values: np.ndarray
    """It has one axis for each node of `scope`."""


@dataclass(frozen=True)
class Call:
    function: str
    """A key of `FUNCTIONS` or of `DISTRIBUTIONS`. Each call of a distribution is an independent draw."""
    arguments: tuple["Tree", ...]


Tree = Number | Variable | Table | Call


@dataclass(frozen=True)
class Equation:
    """What defines a node that has no table of probabilities."""

    tree: Tree
    is_discrete: bool = False
    """If so, its value is the number of one of the node's states."""
    limits: tuple[float, float] = (-math.inf, math.inf)
    """A sample in which the node lies outside these is rejected."""
    has_idle_bounds: bool = False
    """Whether its file gives it bounds that reject no sample. GeNIe still keeps to them once there is evidence."""

    @cached_property
    def parents(self) -> tuple[int, ...]:
        return nodes_in(self.tree)

    def as_bytes(self) -> bytes:
        parts = [repr((self.is_discrete, self.limits)).encode()]
        for part in walk(self.tree):
            if isinstance(part, Table):
                parts.append(repr(part.scope).encode() + part.values.tobytes())
            else:
                parts.append(repr((part.function, len(part.arguments)) if isinstance(part, Call) else part).encode())
        return b" ".join(parts)


def call(function: str, *arguments: Tree | float) -> Call:
    return Call(function, tuple(Number(float(each)) if isinstance(each, int | float) else each for each in arguments))


def linear_gaussian(intercept: Tree | float, slopes: dict[int, Tree | float], deviation: Tree | float) -> Call:
    """Return Normal(intercept + Σ slope · parent, deviation)."""
    terms = (call("*", slope, Variable(parent)) for parent, slope in slopes.items())
    return call("normal", call("sum", intercept, *terms), deviation)


def walk(tree: Tree) -> Iterator[Tree]:
    """Yield each part before its arguments."""
    waiting = [tree]
    while waiting:
        part = waiting.pop()
        yield part
        if isinstance(part, Call):
            waiting += reversed(part.arguments)


def nodes_in(tree: Tree) -> tuple[int, ...]:
    nodes: list[int] = []
    for part in walk(tree):
        if isinstance(part, Variable):
            nodes.append(part.node)
        elif isinstance(part, Table):
            nodes += part.scope
    return tuple(dict.fromkeys(nodes))


def is_random(tree: Tree) -> bool:
    return any(isinstance(part, Call) and part.function in DISTRIBUTIONS for part in walk(tree))


def evaluate(tree: Tree, value_of: Callable[[Variable | Table], np.ndarray]) -> np.ndarray:
    """Work out a tree that holds no draw. What is undefined is NaN."""
    if isinstance(tree, Number):
        return np.asarray(tree.value)
    if isinstance(tree, Call):
        return FUNCTIONS[tree.function].evaluate(*(evaluate(argument, value_of) for argument in tree.arguments))
    return value_of(tree)
