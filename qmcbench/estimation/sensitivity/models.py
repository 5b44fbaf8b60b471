"""Networks and integrands as functions of independent inputs, each of which is some coordinates of a point."""

import math
from typing import NamedTuple, NoReturn

import numpy as np

from qmcbench.core.errors import InputError, RunError
from qmcbench.core.shares import blocks
from qmcbench.equations.distributions import Categorical, FromTable
from qmcbench.equations.program import Program, keeping
from qmcbench.equations.terms import Input, Term, constant, in_order, lookup, substitute
from qmcbench.integrals.functions.base import Integrand
from qmcbench.model.query import Query
from qmcbench.samplers.base import COUNT
from qmcbench.samplers.hybrid.lowering import Lowered
from qmcbench.samplers.hybrid.plan import HybridPlan
from qmcbench.sequences.base import Points

_NUMBERS_A_CALL = 2**16
"""An integrand gets several swaps at once while their points are fewer numbers than this, and so stay in the cache."""
_BLOCK = 1024
"""Points that a network's program takes at once."""
_RARE = 0.01
"""Each state that is rarer may cost one more trial of the model."""


class RareState(NamedTuple):
    """A state that a discrete draw seldom takes, or the far tail of any draw."""

    input: str
    row: int
    coordinate: float
    """One that gives the state."""
    chance: float


class Model:
    """Points are the columns of an array."""

    names: list[str]
    """Of all inputs, also those that the output does not read."""
    inputs: dict[str, list[int]]
    """The rows of each input that it does read."""
    rare_states: tuple[RareState, ...] = ()

    @property
    def dimension(self) -> int:
        return sum(map(len, self.inputs.values()))

    def values(self, points: np.ndarray) -> np.ndarray:
        return self.swapped(points, points)[0]

    def swapped(self, points: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Return a row of the values at `points`, and then a row for each input, with that one taken from `others`."""
        raise NotImplementedError


class IntegrandModel(Model):
    def __init__(self, integrand: Integrand) -> None:
        if not all(math.isfinite(end) for side in integrand.box for end in side):
            raise InputError(
                "each input is uniform between its bounds, so they must be finite. "
                "For other distributions, write the model as a network."
            )
        self._integrand = integrand
        self.inputs = {f"X{row + 1}": [row] for row in range(len(integrand.box))}
        self.names = list(self.inputs)

    def values(self, points: np.ndarray) -> np.ndarray:
        return self._integrand.on_cube(points.copy())

    def swapped(self, points: np.ndarray, others: np.ndarray) -> np.ndarray:
        dimension, count = points.shape
        values = np.empty((1 + dimension, count))
        for start, stop in blocks(1 + dimension, max(1, _NUMBERS_A_CALL // points.size)):
            mixed = np.repeat(points[:, None], stop - start, axis=1)
            for row in range(max(start, 1), stop):
                mixed[row - 1, row - start] = others[row - 1]
            values[start:stop] = self._integrand.on_cube(mixed.reshape(dimension, -1)).reshape(-1, count)
        return values


class NetworkModel(Model):
    """One program gives all the swaps. Each computes anew only the terms that depend on its input."""

    def __init__(self, query: Query, node: int) -> None:
        self._query, self._lowered = query, Lowered(query, query.free)
        lowered, nodes = self._lowered, query.network.nodes
        output = self._output(node)
        read = {term.data: term for term in in_order([output]) if term.op == "input"}
        draws = {owner: rows for owner, rows in sorted(input_rows(lowered).items()) if owner < query.own_node_count}
        self.names = [nodes[owner] for owner in draws]
        self.inputs = {}
        self._rows: list[int] = []
        """Where each of our rows lies in a point of the whole network."""
        for owner, rows in draws.items():
            for row in rows:
                if lowered.inputs[row] in read:
                    self.inputs.setdefault(nodes[owner], []).append(len(self._rows))
                    self._rows.append(row)
        if not self.inputs:
            raise InputError(f"{query.title(node)} is constant: no draw moves it, so it has no variance to explain.")

        own = [lowered.inputs[row] for row in self._rows]
        self.rare_states = self._rare_states(output, [each.coordinate for each in own])
        others = [Input(len(lowered.owners) + each.coordinate, is_score=False) for each in own]
        terms = [output]
        for rows in self.inputs.values():
            terms += substitute([output], {read[own[row]]: Term("input", (), others[row]) for row in rows})
        idle = sorted(read.keys() - set(own))
        self._program = Program([*own, *others, *idle], constant(0), (), keeping(terms))

    def _rare_states(self, output: Term, coordinates: list[int]) -> tuple[RareState, ...]:
        found = set()
        for draw in (term for term in in_order([output]) if term.op == "draw" and term.data.coordinate in coordinates):
            chances, place = _fixed_chances(draw), draw.data.coordinate
            middles = chances.cumsum(axis=1) - chances / 2
            is_rare = (chances > 0) & (chances < _RARE)
            name, row = self._query.network.nodes[self._lowered.owners[place]], coordinates.index(place)
            found |= {RareState(name, row, *each) for each in zip(middles[is_rare], chances[is_rare])}
        return tuple(sorted(found, key=lambda state: (-state.chance, state)))

    def _output(self, node: int) -> Term:
        """In a discrete network an expression is a coin, whose chance is a linear function of it."""
        if node in self._query.expectations and node in self._lowered.table_draws:
            row, table = self._lowered.table_draws[node]
            return lookup(row, table[:, 1].copy())
        return self._lowered.values[node]

    def swapped(self, points: np.ndarray, others: np.ndarray) -> np.ndarray:
        values = np.empty((1 + len(self.inputs), points.shape[1]))
        idle = np.full((self._program.dimension - 2 * len(points), _BLOCK), 0.5)
        for start, stop in blocks(points.shape[1], _BLOCK):
            rows = np.vstack([points[:, start:stop], others[:, start:stop], idle[:, : stop - start]])
            _, values[:, start:stop], faults = self._program.evaluate(rows)
            if faults.any():
                column = int(faults.argmax())
                self._report(int(faults[column]) - 1, points[:, start + column], others[:, start + column])
        return values

    def _report(self, node: int, point: np.ndarray, other: np.ndarray) -> NoReturn:
        """Give the point and its swaps to a sampler's plan, which names the cause of a fault."""
        swaps = np.repeat(point[:, None], 1 + len(self.inputs), axis=1)
        for column, rows in enumerate(self.inputs.values(), 1):
            swaps[rows, column] = other[rows]
        whole = np.full((len(self._lowered.inputs), swaps.shape[1]), 0.5)
        whole[self._rows] = swaps
        plan = HybridPlan(self._query, self._lowered, [node], COUNT, seed=0)
        next(plan.rows(_GivenPoints(whole), whole.shape[1], whole.shape[1]))
        raise RunError(f"{self._query.title(node)} is not a finite number in some samples.")


def _fixed_chances(draw: Term) -> np.ndarray:
    """Return the rows of probabilities that a discrete draw may use, where they are plain numbers."""
    shapes = draw.arguments[1:]
    if draw.data.distribution == FromTable():
        return shapes[0].data
    if draw.data.distribution == Categorical() and all(shape.is_constant() for shape in shapes):
        return np.array([[shape.data for shape in shapes]])
    return np.empty((0, 1))


class _GivenPoints(Points):
    def __init__(self, points: np.ndarray) -> None:
        self.dimension, self._points = len(points), points

    def fill(self, start: int, out: np.ndarray) -> None:
        out[:] = self._points[:, start : start + out.shape[1]]


def input_rows(lowered: Lowered) -> dict[int, list[int]]:
    """Return the rows of a point that each node draws from. A table that leaves no choice is no input."""
    rows: dict[int, list[int]] = {}
    for row, each in enumerate(lowered.inputs):
        node = lowered.owners[each.coordinate]
        draw = lowered.table_draws.get(node)
        if draw is None or np.count_nonzero(draw.table) > len(draw.table):
            rows.setdefault(node, []).append(row)
    return rows
