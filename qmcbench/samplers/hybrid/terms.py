"""Terms: the steps of a computation on a point, as a graph in which a shared result is one object.

Whatever does not depend on the point is worked out as a term is made. So is any function of one table's entry.
"""

import itertools
import math
import operator
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from qmcbench.model.equations.functions import FUNCTIONS, Function, is_at_most, is_less

_serials = itertools.count()
_COMPARISONS = ("<", "<=", "=")
_STEPS = {*_COMPARISONS, "lookup", "round", "truncate", "sign"}
_KINKS = {"min", "max", "abs"}
_QUICK: dict[str, Callable[[float, float], Any]] = {
    "sum": operator.add,
    "*": operator.mul,
    "<": is_less,
    "<=": is_at_most,
}
"""These are most of the folding, and NumPy would take ten times as long."""


def _from_scipy(name: str) -> Function:
    def compute(value: Any) -> np.ndarray:
        from scipy import special

        return getattr(special, name)(value)

    return Function(compute)


def _log_normal_mass(low: Any, high: Any) -> np.ndarray:
    """Return log(Φ(high) − Φ(low)), from the tail in which neither rounds to 1."""
    from scipy.special import log_ndtr

    flips = low + high > 0
    nearer, farther = log_ndtr(np.where(flips, -low, high)), log_ndtr(np.where(flips, -high, low))
    return nearer + np.log(-np.expm1(farther - nearer))


OPERATIONS = FUNCTIONS | {
    "normal_cdf": _from_scipy("ndtr"),
    "normal_quantile": _from_scipy("ndtri"),
    "log_normal_mass": Function(_log_normal_mass),
}


class Term:
    """`op` is a key of `OPERATIONS`, or one of these.

    constant   `data` is its value.
    input      `data` is an `Input`.
    draw       `data` is a `Draw`. Its arguments are its input, in the form that it needs, and its shape parameters.
    lookup     The entry of the array `data` that its argument picks.
    rows       Its argument, which picks a row of the table of probabilities `data`.
    node       Its argument, which is the value of the node `data` and must be finite.
    valid      Its second argument, or NaN unless the first holds. `data` says what would be wrong.
    solved     Its second argument if the first holds, and else the third, for a sample that has no weight.
    weigh      The log weight that is its second argument. It is 0 if the first is not finite, so that the fault shows.
    """

    __slots__ = ("arguments", "data", "has_kinks", "has_steps", "last_coordinate", "op", "serial")

    def __init__(self, op: str, arguments: tuple["Term", ...] = (), data: Any = None) -> None:
        self.op, self.arguments, self.data = op, arguments, data
        self.serial = next(_serials)
        """Arguments are made first, so this orders any graph."""
        self.last_coordinate: int = data.coordinate if op == "input" else -1
        self.has_steps: bool = op in _STEPS or (op == "draw" and data.is_discrete)
        self.has_kinks: bool = op in _KINKS
        for argument in arguments:
            self.has_steps |= argument.has_steps
            self.has_kinks |= argument.has_kinks
            if argument.last_coordinate > self.last_coordinate:
                self.last_coordinate = argument.last_coordinate

    def is_constant(self, value: float | None = None) -> bool:
        return self.op == "constant" and (value is None or self.data == value)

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
    """Draws of one kind in branches that exclude each other share a coordinate, and count as one."""

    kind: str
    coordinate: int
    is_discrete: bool


def constant(value: Operand) -> Term:
    return value if isinstance(value, Term) else Term("constant", (), float(value))


def apply(op: str, *operands: Operand, data: Any = None) -> Term:
    arguments = tuple([each if type(each) is Term else Term("constant", (), float(each)) for each in operands])  # type: ignore[arg-type]
    return _simplified(op, arguments, data) or Term(op, arguments, data)


def lookup(index: Term, table: np.ndarray) -> Term:
    if index.is_constant():
        return constant(table[int(index.data)])
    if (table == table[0]).all():
        return constant(table[0])
    return Term("lookup", (index,), table)


def _simplified(op: str, arguments: tuple[Term, ...], data: Any) -> Term | None:
    """What comes to NaN is left as it is, so that a message can name its cause."""
    kinds = {argument.op for argument in arguments}
    if "constant" not in kinds and kinds != {"lookup"} and arguments:
        return None
    if op in ("if", "solved") and arguments[0].is_constant():
        return arguments[1] if arguments[0].data else arguments[2]
    if op == "if" and arguments[1].is_constant(1) and arguments[2].is_constant(0):
        return truth(arguments[0])
    if op == "valid" and arguments[0].is_constant(1):
        return arguments[1]
    if op == "node" and kinds == {"constant"} and math.isfinite(arguments[0].data):
        return arguments[0]
    if op == "weigh" and kinds == {"constant"} and math.isfinite(arguments[0].data):
        return arguments[1]
    if op == "lookup":
        return lookup(arguments[0], data)
    if op not in OPERATIONS:
        return None
    if kinds <= {"constant"}:
        value = float((_QUICK.get(op) or OPERATIONS[op])(*[argument.data for argument in arguments]))
        return None if math.isnan(value) else constant(value)
    if kinds <= {"constant", "lookup"}:
        indices = {argument.arguments[0] for argument in arguments if argument.op == "lookup"}
        if len(indices) == 1:
            table = OPERATIONS[op](*[argument.data for argument in arguments])
            return None if np.isnan(table).any() else lookup(indices.pop(), table)
    if op in ("sum", "*"):
        first, second = arguments
        fixed, other = (first, second) if first.op == "constant" else (second, first)
        if fixed.is_constant(0):
            return other if op == "sum" else fixed
        if op == "*" and fixed.is_constant(1):
            return other
    if op in ("/", "^") and arguments[1].is_constant(1):
        return arguments[0]
    if op == "^" and arguments[1].is_constant(2):
        return arguments[0] * arguments[0]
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
    return sum(kept, constant(0)) - sum(taken, constant(0))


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
    return term.op in _COMPARISONS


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


def substitute(
    roots: list[Term], changes: Mapping[Term | Draw, Term | Callable[[Term], Term]], is_real: bool = True
) -> list[Term]:
    """Replace some terms or draws, and make anew all that depends on them. A function gets the old term.

    If the change is only supposed, a node that it makes undefined is no fault of the network.
    """
    first = min(key.coordinate if isinstance(key, Draw) else key.last_coordinate for key in changes)
    new: dict[Term, Term] = {}
    for term in in_order(roots, lambda term: term.last_coordinate >= first):
        arguments = tuple([new.get(argument, argument) for argument in term.arguments])
        remade = term if arguments == term.arguments else apply(term.op, *arguments, data=term.data)
        if term.op == "node" and remade is not term and not is_real:
            remade = arguments[0]
        change = changes.get(term) or (changes.get(term.data) if term.op == "draw" else None) or remade
        new[term] = change(remade) if callable(change) else change
    return [new.get(root, root) for root in roots]
