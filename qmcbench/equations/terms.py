"""Terms: the steps of a computation on a point, as a graph in which a shared result is one object.

Whatever does not depend on the point is worked out as a term is made. So is any function of one table's entry.
"""

import itertools
import math
import operator
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from qmcbench.equations.distributions import Standard
    from qmcbench.equations.operations import Operation

OPERATIONS: dict[str, "Operation"] = {}
"""By name. `operations.py` defines them all."""
_QUICK = ("sum", "*", "<", "<=")
"""These are most of the folding. They are always defined, and the test for NaN would take ten times as long."""
_serials = itertools.count()


class Term:
    """An operation on other terms. `op` is its name, and `data` is what it needs beside them, such as a table."""

    __slots__ = ("arguments", "data", "has_kinks", "has_steps", "last_coordinate", "op", "operation", "serial")

    def __init__(self, op: str, arguments: tuple["Term", ...] = (), data: Any = None) -> None:
        self.op, self.arguments, self.data = op, arguments, data
        self.operation = OPERATIONS[op]
        self.serial = next(_serials)
        """Arguments are made first, so this orders any graph."""
        self.last_coordinate: int = data.coordinate if op == "input" else -1
        self.has_steps: bool = data.is_discrete if op == "draw" else self.operation.is_step
        self.has_kinks: bool = self.operation.has_kink
        for argument in arguments:
            self.has_steps |= argument.has_steps
            self.has_kinks |= argument.has_kinks
            if argument.last_coordinate > self.last_coordinate:
                self.last_coordinate = argument.last_coordinate

    def is_constant(self, value: float | None = None) -> bool:
        return self.op == "constant" and (value is None or self.data == value)

    @property
    def sources(self) -> tuple["Term", ...]:
        """The arguments that its value is made of. A condition that only decides whether it is valid is not one."""
        place = self.operation.hands_on
        return self.arguments if place is None else (self.arguments[place],)

    def __add__(self, other: "Operand") -> "Term":
        return apply("sum", self, other)

    def __mul__(self, other: "Operand") -> "Term":
        return apply("*", other, self)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Term":
        return self * -1.0

    def __sub__(self, other: "Operand") -> "Term":
        return self + -other

    def __rsub__(self, other: float) -> "Term":
        return -self + other

    def __truediv__(self, other: "Operand") -> "Term":
        return apply("/", self, other)

    def __rtruediv__(self, other: float) -> "Term":
        return apply("/", other, self)

    def __pow__(self, other: "Operand") -> "Term":
        return apply("^", self, other)

    def __lt__(self, other: "Operand") -> "Term":
        return apply("<", self, other)

    def __le__(self, other: "Operand") -> "Term":
        return apply("<=", self, other)

    def __gt__(self, other: "Operand") -> "Term":
        return apply("<", other, self)

    def __ge__(self, other: "Operand") -> "Term":
        return apply("<=", other, self)

    def __and__(self, other: "Term") -> "Term":
        """Of two conditions, each of which is 0 or 1."""
        if self.is_constant(1) or other.is_constant(1):
            return other if self.is_constant(1) else self
        return apply("min", self, other)


Operand = Term | float


class Input(NamedTuple):
    coordinate: int
    is_score: bool
    """Whether it comes as a standard normal score, and not as a number between 0 and 1."""


class Draw(NamedTuple):
    """Draws of one distribution in branches that exclude each other share a coordinate, and count as one."""

    distribution: "Standard"
    coordinate: int

    @property
    def is_discrete(self) -> bool:
        return self.distribution.is_discrete


class Moments(NamedTuple):
    mean: Term
    variance: Term


def constant(value: Operand) -> Term:
    return value if isinstance(value, Term) else Term("constant", (), float(value))


def apply(op: str, *operands: Operand, data: Any = None) -> Term:
    arguments = tuple(map(constant, operands))
    return _simplified(op, arguments, data) or Term(op, arguments, data)


def total(terms: Iterable[Term]) -> Term:
    return sum(terms, constant(0))


def lookup(index: Term, table: np.ndarray) -> Term:
    if index.is_constant():
        return constant(table[int(index.data)])
    if (table == table[0]).all():
        return constant(table[0])
    return Term("lookup", (index,), table)


def _simplified(op: str, arguments: tuple[Term, ...], data: Any) -> Term | None:
    """What comes to NaN is left as it is, so that a message can name its cause."""
    kinds = {argument.op for argument in arguments}
    if "constant" not in kinds and kinds != {"lookup"}:
        return None
    operation, first = OPERATIONS[op], arguments[0]
    if op in ("if", "solved") and first.is_constant():
        return arguments[1] if first.data else arguments[2]
    if op == "if" and arguments[1].is_constant(1) and arguments[2].is_constant(0):
        return truth(first)
    if op == "valid":
        return arguments[1] if first.is_constant(1) else None
    if op in ("node", "checked_weight") and kinds == {"constant"} and math.isfinite(first.data):
        return arguments[-1]
    if op == "lookup":
        return lookup(first, data)
    if operation.compute is None:
        return None
    if kinds == {"constant"}:
        compute = operation.compute if op in _QUICK else operation.evaluate
        value = float(compute(*[argument.data for argument in arguments]))
        return None if math.isnan(value) else constant(value)
    if kinds <= {"constant", "lookup"}:
        indices = {argument.arguments[0] for argument in arguments if argument.op == "lookup"}
        if len(indices) == 1:
            table = operation.evaluate(*[argument.data for argument in arguments])
            return None if np.isnan(table).any() else lookup(indices.pop(), table)
    if op in ("sum", "*"):
        fixed, other = arguments if first.is_constant() else reversed(arguments)
        if fixed.is_constant(0):
            return other if op == "sum" else fixed
        if op == "*" and fixed.is_constant(1):
            return other
    if op in ("/", "^") and arguments[1].is_constant(1):
        return first
    if op == "^" and arguments[1].is_constant(2):
        return first * first
    return None


def difference(first: Term, second: Term) -> Term:
    """What both add is cancelled, so that it is plain to see where the rest is 0."""
    kept, taken = _addends(first), _addends(second)
    if not set(kept) & set(taken):
        return first - second
    for addend in list(taken):
        if addend in kept:
            kept.remove(addend)
            taken.remove(addend)
    return total(kept) - total(taken)


def _addends(term: Term) -> list[Term]:
    addends = []
    while term.op == "sum":
        term, last = term.arguments
        addends.append(last)
    return [term, *addends]


def is_condition(term: Term) -> bool:
    """Whether it is plain to see that the term is 0 or 1."""
    if term.op in ("min", "max", "node"):
        return all(map(is_condition, term.arguments))
    if term.op in ("lookup", "constant"):
        return bool(np.isin(term.data, (0, 1)).all())
    return term.op in ("<", "<=", "=")


def truth(term: Term) -> Term:
    return term if is_condition(term) else apply("abs", term) > 0


def negation(condition: Term) -> Term:
    if condition.op in ("<", "<="):
        return apply("<=" if condition.op == "<" else "<", *reversed(condition.arguments))
    if condition.op in ("min", "max") and is_condition(condition):
        return apply("max" if condition.op == "min" else "min", *map(negation, condition.arguments))
    return apply("=", condition, 0)


def in_order(roots: Iterable[Term], enters: Callable[[Term], bool] = lambda term: True) -> list[Term]:
    """Return the terms that the roots reach through those that `enters` accepts, each after its arguments."""
    found: set[Term] = set()
    waiting = list(roots)
    while waiting:
        term = waiting.pop()
        if term not in found and enters(term):
            found.add(term)
            waiting += term.arguments
    return sorted(found, key=operator.attrgetter("serial"))


Change = Term | Callable[[Term], Term]
"""What takes the place of a term or a draw. A function gets the old term."""


def substitute(roots: list[Term], changes: Mapping[Any, Change], is_real: bool = True) -> list[Term]:
    """Replace some terms or draws, and make anew all that depends on them."""
    if not changes:
        return roots
    first = min(key.coordinate if isinstance(key, Draw) else key.last_coordinate for key in changes)
    new: dict[Term, Term] = {}
    for term in in_order(roots, lambda term: term.last_coordinate >= first):
        arguments = tuple([new.get(argument, argument) for argument in term.arguments])
        remade = term if arguments == term.arguments else apply(term.op, *arguments, data=term.data)
        if term.op == "node" and remade is not term and not is_real:
            remade = arguments[0]
        change = changes.get(term.data if term.op == "draw" else term, remade)
        new[term] = change(remade) if callable(change) else change
    return [new.get(root, root) for root in roots]


def supposing(term: Term, changes: Mapping[Any, Change]) -> Term:
    """As `substitute`, but a node that the changes make undefined is no fault of the model."""
    return substitute([term], changes, is_real=False)[0]


def draws_in(terms: Iterable[Term]) -> list[Draw]:
    """Return the draws among some terms, the latest first."""
    draws = dict.fromkeys(term.data for term in terms if term.op == "draw")
    return sorted(draws, key=lambda draw: -draw.coordinate)
