"""What happens in each layer: which nodes are scored, which is drawn, and which stay alive."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from qmcbench.elimination.look_ahead import Step
from qmcbench.elimination.reduction import ReducedQuery
from qmcbench.model.network import Factor
from qmcbench.samplers.population.drawing_order import narrow_order
from qmcbench.samplers.population.look_back import look_back


@dataclass
class Layer:
    """Layer i holds the particles after i draws."""

    step: Step | None
    """The draw that leads to the next layer. The last layer has none."""
    scored_tables: list[Factor] = field(default_factory=list)
    """Each scores its last node: a particle adds its mass times the row that its state selects."""
    counted_nodes: list[int] = field(default_factory=list)
    """For each of these, a particle adds its mass to the state that it holds."""
    survivors: list[int] = field(default_factory=list)
    """The nodes drawn so far that a later layer reads, those needed soonest first."""

    def nodes_read(self) -> list[int]:
        tables = self.scored_tables + (self.step.tables if self.step else [])
        return [node for table in tables for node in table.scope[:-1]] + self.counted_nodes


def plan_layers(reduced: ReducedQuery, steps: list[Step], draw_leaves: bool, look_back_size: int) -> list[Layer]:
    """A leaf is a step that no other step reads. Unless `draw_leaves`, it is scored and never drawn."""
    read = {node for step in steps for node in step.context}
    drawn: list[Step] = []
    leaves: list[Step] = []
    for step in steps:
        is_drawn = draw_leaves or step.node in read or step.is_weighted
        (drawn if is_drawn else leaves).append(step)
    drawn = _in_drawing_order(drawn, leaves, reduced.sizes)

    posteriors = {} if draw_leaves else _posterior_tables(drawn, {table.scope[-1] for table in reduced.barren})
    places = {step.node: place for place, step in enumerate(drawn)}
    own_tables = [*(leaf.tables[0] for leaf in leaves), *posteriors.values()]
    scored = look_back(own_tables, places, posteriors, look_back_size)
    counted = [step.node for step in drawn if step.node not in posteriors]

    layers = [*map(Layer, _still_needed(drawn, scored, counted)), Layer(None)]
    _place_scores(layers, scored, counted)
    _find_survivors(layers)
    return layers


def weighted_layer_count(layers: list[Layer]) -> int:
    """Return how many layers come before the last weight. Their masses are not final until the pass back."""
    weighted = [number for number, layer in enumerate(layers) if layer.step and layer.step.is_weighted]
    return weighted[-1] + 1 if weighted else 0


def bits_alive(layers: list[Layer], sizes: Sequence[int]) -> list[float]:
    """Return, for each layer, log2 of the number of states that its particles can be in."""
    bits_of = [math.log2(size) for size in sizes].__getitem__
    bits = [0.0]
    for layer in layers:
        if layer.step:
            bits.append(math.fsum(map(bits_of, (*layer.survivors, layer.step.node))))
    return bits


def _in_drawing_order(drawn: list[Step], leaves: list[Step], sizes: Sequence[int]) -> list[Step]:
    number = {step.node: place for place, step in enumerate(drawn)}
    # The parents of a leaf must all be alive at once, to score it.
    companions: list[list[int]] = [[] for _ in drawn]
    for leaf in leaves:
        parents = [number[node] for node in leaf.context]
        for parent in parents:
            companions[parent] += parents
    all_parents = [[number[node] for node in step.context] for step in drawn]
    widths = np.array([math.log(sizes[step.node]) for step in drawn], float)
    return [drawn[place] for place in narrow_order(all_parents, companions, widths)]


def _posterior_tables(drawn: list[Step], barren: set[int]) -> dict[int, Factor]:
    """A step's own table is its node's posterior only if no later weight can depend on the node."""
    weighted = weighted_layer_count(list(map(Layer, drawn)))
    return {step.node: step.tables[0] for place, step in enumerate(drawn) if step.node in barren or place >= weighted}


def _still_needed(drawn: list[Step], scored: list[Factor], counted: list[int]) -> list[Step]:
    """Leave out the draws that every score has summed out."""
    read = {node for table in scored for node in table.scope[:-1]}.union(counted)
    needed = []
    for step in reversed(drawn):
        if step.node in read:
            needed.append(step)
            read.update(step.context)
    return needed[::-1]


def _place_scores(layers: list[Layer], scored: list[Factor], counted: list[int]) -> None:
    """Score each node in the first layer that holds all that it reads."""
    first_layer = {layer.step.node: number + 1 for number, layer in enumerate(layers) if layer.step}
    for table in scored:
        number = max((first_layer[node] for node in table.scope[:-1]), default=0)
        layers[number].scored_tables.append(table)
    for node in counted:
        layers[first_layer[node]].counted_nodes.append(node)


def _find_survivors(layers: list[Layer]) -> None:
    # For each node, the layers that will still read it. The next one is last in the list.
    readers: dict[int, list[int]] = {layer.step.node: [] for layer in layers if layer.step}
    for number in reversed(range(len(layers))):
        for node in layers[number].nodes_read():
            readers[node].append(number)

    urgency: dict[int, tuple[int, int, int]] = {}  # of the living nodes
    for layer in layers:
        for node in layer.nodes_read():
            readers[node].pop()
            urgency[node] = _urgency(node, readers[node])
        for node in layer.nodes_read():
            if not readers[node]:
                urgency.pop(node, None)
        layer.survivors = sorted(urgency, key=urgency.__getitem__)
        urgency = {node: urgency[node] for node in layer.survivors}  # nearly in order for the next sort
        if layer.step and readers[layer.step.node]:
            urgency[layer.step.node] = _urgency(layer.step.node, readers[layer.step.node])


def _urgency(node: int, readers: list[int]) -> tuple[int, int, int]:
    """The node that is read next comes first, and among equals the one that is read more often."""
    return readers[-1] if readers else 0, -len(readers), node
