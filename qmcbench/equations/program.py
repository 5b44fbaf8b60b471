"""Terms laid out as the kernel's instructions. The few that it lacks, such as a sine, are steps of NumPy or SciPy."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from qmcbench.equations import kernel
from qmcbench.equations.distributions import FromTable
from qmcbench.equations.operations import exp, ln, sqrt
from qmcbench.equations.quantiles import standard_draws
from qmcbench.equations.tallies import Block, Tallies, new_block
from qmcbench.equations.terms import Input, Term, constant, in_order

_IN_THE_KERNEL = {
    "*": kernel.MULTIPLY,
    "/": kernel.DIVIDE,
    "min": kernel.MINIMUM,
    "max": kernel.MAXIMUM,
    "<": kernel.LESS,
    "<=": kernel.AT_MOST,
    "=": kernel.EQUAL,
    "if": kernel.SELECT,
    "solved": kernel.SELECT,
    "valid": kernel.SELECT,
    "abs": kernel.ABSOLUTE,
    "sqrt": kernel.ROOT,
    "exp": kernel.EXP,
    "ln": kernel.LOG,
    "normal_quantile": kernel.NORMAL_QUANTILE,
    "normal_cdf": kernel.NORMAL_CDF,
    "checked_weight": kernel.WEIGH,
    "chain": kernel.CHAIN,
}
_IN_PYTHON, _SAME_VALUE = -1, -2
_NAN = constant(math.nan)
_NO_TALLIES = Tallies(np.empty(0), np.empty((0, 0)), np.empty((0, 0)), np.empty((0, 0)))


class Output(NamedTuple):
    operation: int
    """`KEEP`, `COUNT`, `ADD_UP` or `SUMMARISE`."""
    place: int
    """Its row, or its first cell."""
    terms: tuple[Term, ...]
    cells: int = 0
    """How many `COUNT` has."""


def keeping(terms: Iterable[Term]) -> list[Output]:
    """Return outputs that hand back each term, in a row of its own."""
    return [Output(kernel.KEEP, row, (term,)) for row, term in enumerate(terms)]


class Evaluated(NamedTuple):
    log_weights: np.ndarray
    kept: np.ndarray
    faults: np.ndarray


class _Recipe(NamedTuple):
    """How the kernel makes one term from others."""

    operation: int
    operands: Sequence[Term] = ()
    numbers: tuple[float, ...] = (0.0, 0.0, 0.0)
    table: np.ndarray | None = None
    function: Callable[..., np.ndarray] | None = None
    """For a step in Python, which takes the term's constant arguments as plain numbers."""
    constants: tuple[float | None, ...] = ()


class _Step(NamedTuple):
    """A *value* is known by the number of the step that makes it, and an input by a negative one."""

    recipe: _Recipe
    reads: list[int]
    target: int
    """The value that it makes, or the place of its output."""
    cells: int = 0


class _PythonStep(NamedTuple):
    function: Callable[..., np.ndarray]
    target: int
    arguments: list[int | float]
    """A register, or a constant."""


class Program:
    """It runs in two parts. The first gives the log weight, so that the second can tally with it.

    The first registers hold the points: `spare` rows for the caller, and then the `inputs`. If the outputs are only
    kept, it may be `eager`. Each step of the second part then runs as soon as it can, and frees what it reads.
    """

    def __init__(
        self,
        inputs: Sequence[Input],
        log_weight: Term,
        checks: Iterable[Term],
        outputs: Sequence[Output],
        spare: int = 0,
        eager: bool = False,
    ) -> None:
        listing = _Listing(inputs)
        weight = listing.value_of(log_weight)
        self._middle = len(listing.steps)
        for check in checks:
            listing.value_of(check)
        for output in outputs:
            reads = list(map(listing.value_of, output.terms))
            listing.steps.append(_Step(_Recipe(output.operation), reads, output.place, output.cells))
        self.scores = sum(each.is_score for each in inputs)
        self.dimension = self.registers = max(1, spare + len(inputs))
        self._kept = len(outputs)
        steps = _hoisted(listing.steps, self._middle) if eager else listing.steps
        self._assemble(steps, {-1 - place: spare + place for place in range(len(inputs))}, weight)

    def weigh(self, block: Block) -> np.ndarray:
        """Return the log weights of the points in the block's first registers."""
        block.faults[:] = 0
        self._run(0, self._middle, block, _NO_TALLIES)
        return block.registers[self._weight_register]

    def finish(self, block: Block, tallies: Tallies = _NO_TALLIES) -> None:
        self._run(self._middle, len(self._code.instructions), block, tallies)

    def evaluate(self, points: np.ndarray) -> Evaluated:
        """Run both parts on a row for each input, where the outputs are only kept."""
        block = new_block(self.registers, points.shape[1], self._kept)
        block.registers[: len(points)] = points
        log_weights = self.weigh(block)
        self.finish(block)
        return Evaluated(log_weights.copy(), block.kept, block.faults)

    def _run(self, start: int, stop: int, block: Block, tallies: Tallies) -> None:
        registers = block.registers
        for place, (function, target, arguments) in self._python_steps.items():
            if start <= place < stop:
                kernel.execute(self._code, start, place, block, tallies)
                registers[target] = function(*[registers[each] if type(each) is int else each for each in arguments])
                start = place + 1
        kernel.execute(self._code, start, stop, block, tallies)

    def _assemble(self, steps: list[_Step], register_of: dict[int, int], weight: int) -> None:
        """Give each value a register, which is free again after its last reader. So few are in use, and stay cached."""
        last_reader = {value: place for place, step in enumerate(steps) for value in step.reads}
        last_reader[weight] = len(steps)
        self._python_steps: dict[int, _PythonStep] = {}
        free: list[int] = []
        instructions, tables, entries = [], [np.empty(0)], 0
        for place, (recipe, reads, target, cells) in enumerate(steps):
            read = [register_of[value] for value in reads]
            if recipe.operation < kernel.CHECK:
                if not free:
                    free.append(self.registers)
                    self.registers += 1
                register_of[target] = free.pop()
                target = register_of[target]
            if recipe.function:
                registers = iter(read)
                arguments = [next(registers) if each is None else each for each in recipe.constants]
                self._python_steps[place] = _PythonStep(recipe.function, target, arguments)
            instructions.append((recipe.operation, target, *(*read, 0, 0, 0)[:3], cells or entries))
            if recipe.table is not None:
                tables.append(recipe.table)
                entries += len(recipe.table)
            free += [register_of[value] for value in set(reads) if last_reader[value] == place]
        self._weight_register = register_of[weight]
        numbers = np.array([step.recipe.numbers for step in steps], float)
        self._code = kernel.Code(np.array(instructions, np.int64), numbers, np.concatenate(tables))


class _Listing:
    """The steps that make some terms. Two terms that come to the same step share it."""

    def __init__(self, inputs: Sequence[Input]) -> None:
        self.steps: list[_Step] = []
        self._inputs = {each: -1 - place for place, each in enumerate(inputs)}
        self._values: dict[Term, int] = {}
        self._made: dict[Hashable, int] = {}

    def value_of(self, root: Term) -> int:
        """Add the steps that make a term, unless they are there. A graph can be too deep to recurse through."""
        values = self._values
        waiting: list[tuple[Term, _Recipe | None]] = [(root, None)]
        while waiting:
            term, recipe = waiting.pop()
            if recipe is not None:
                values[term] = self._add(term, recipe)
            elif term.op == "input":
                values[term] = self._inputs[term.data]
            elif term not in values:
                recipe = _recipe_for(term)
                waiting.append((term, recipe))
                waiting += [(operand, None) for operand in reversed(recipe.operands) if operand not in values]
        return values[root]

    def _add(self, term: Term, recipe: _Recipe) -> int:
        reads = [self._values[operand] for operand in recipe.operands]
        if term.op == "node":
            self.steps.append(_Step(_Recipe(kernel.CHECK), reads, target=term.data))
        if recipe.operation == _SAME_VALUE:
            return reads[0]
        key = term.op, id(term.data) if term.arguments else 0, recipe.numbers, recipe.constants, *reads
        value = self._made.setdefault(key, len(self.steps))
        if value == len(self.steps):
            self.steps.append(_Step(recipe, reads, target=value))
        return value


def _hoisted(steps: list[_Step], middle: int) -> list[_Step]:
    """Move each step of the second part up, to just after the last one that it needs."""
    places = list(range(middle))
    for step in steps[middle:]:
        places.append(max((places[value] for value in step.reads if value >= 0), default=-1))
    return [steps[number] for number in sorted(range(len(steps)), key=places.__getitem__)]


def _recipe_for(term: Term) -> _Recipe:
    op, arguments = term.op, term.arguments
    if op == "constant":
        return _Recipe(kernel.AFFINE, (), (term.data, 0.0, 0.0))
    if op == "sum":
        return _sum(*arguments)
    factor, multiplied = _as_multiple(term)
    if multiplied is not term:
        return _Recipe(kernel.AFFINE, (multiplied,), (0.0, factor, 0.0))
    if op in _IN_THE_KERNEL:
        return _Recipe(_IN_THE_KERNEL[op], (*arguments, _NAN) if op == "valid" else arguments)
    if op == "^" and arguments[1].is_constant() and arguments[1].data % 1:
        return _Recipe(_SAME_VALUE, (_fractional_power(arguments[0], arguments[1].data),))
    if op == "draw":
        return _draw(term)
    if op in ("node", "rows") or (op == "lookup" and np.array_equal(term.data, np.arange(len(term.data)))):
        return _Recipe(_SAME_VALUE, arguments)
    if op == "lookup":
        return _Recipe(kernel.LOOK_UP, arguments, (len(term.data) - 1.0, 0.0, 0.0), term.data)
    return _in_python(term.operation.evaluate, arguments)


def _fractional_power(base: Term, power: float) -> Term:
    """A whole power is left to NumPy, since a comparison may need it to the last digit."""
    return sqrt(base) if power == 0.5 else exp(power * ln(base))


def _as_multiple(term: Term) -> tuple[float, Term]:
    if term.op == "*":
        first, second = term.arguments
        if first.is_constant() != second.is_constant():
            return (first.data, second) if first.is_constant() else (second.data, first)
    return 1.0, term


def _sum(first: Term, second: Term) -> _Recipe:
    if first.is_constant():
        first, second = second, first
    factor, multiplied = _as_multiple(first)
    if second.is_constant():
        return _Recipe(kernel.AFFINE, (multiplied,), (second.data, factor, 0.0))
    other_factor, other = _as_multiple(second)
    return _Recipe(kernel.AFFINE, (multiplied, other), (0.0, factor, other_factor))


def _in_python(function: Callable[..., np.ndarray], arguments: Sequence[Term]) -> _Recipe:
    constants = tuple(each.data if each.is_constant() else None for each in arguments)
    operands = [each for each in arguments if not each.is_constant()]
    return _Recipe(_IN_PYTHON, operands, function=function, constants=constants)


def _draw(term: Term) -> _Recipe:
    distribution = term.data.distribution
    if isinstance(distribution, FromTable):
        thresholds = _thresholds(term.arguments[1].data)
        rows, width = thresholds.shape
        return _Recipe(kernel.PICK, term.arguments, (rows - 1.0, width, 0.0), thresholds.ravel())
    if quantile := distribution.quantile_term(*term.arguments):
        return _Recipe(_SAME_VALUE, (quantile,))
    return _in_python(partial(standard_draws, distribution), term.arguments)


def _thresholds(table: np.ndarray) -> np.ndarray:
    """Pad the running totals to a power of two. Past a row's last possible state, no point reaches one."""
    rows, states = table.shape
    thresholds = np.full((rows, 1 << (states - 1).bit_length()), np.inf)
    later = table[:, :0:-1].cumsum(axis=1)[:, ::-1]
    thresholds[:, : states - 1] = np.where(later > 0, table[:, :-1].cumsum(axis=1), np.inf)
    return thresholds


def cause_of_fault(node_term: Term, value_of: Callable[[Term], float]) -> str:
    """Follow a NaN back to the step that made it, through the branches that were taken."""
    term = node_term
    if not math.isnan(value_of(term)):
        return "its value is infinite, through an overflow or the logarithm of 0"
    while True:
        arguments = term.arguments
        if term.op in ("if", "solved") and not math.isnan(condition := value_of(arguments[0])):
            arguments = (arguments[1] if condition else arguments[2],)
        if term.op == "valid" and value_of(arguments[0]) == 0:
            return str(term.data)
        undefined = [argument for argument in arguments if math.isnan(value_of(argument))]
        if not undefined:
            break
        term = undefined[-1]
    if term.op == "/" and value_of(term.arguments[1]) == 0:
        return "its equation divides by zero"
    shown = [f"{value_of(argument):.6g}" for argument in term.arguments]
    step = f"{term.op}({', '.join(shown)})" if term.op.isalnum() else f"({shown[0]}) {term.op} ({shown[-1]})"
    return f"its equation comes to {step}, which is not a number"


def own_terms(node_term: Term) -> list[Term]:
    """Return the terms of one node's equation, down to its parents' values."""
    inside = in_order([node_term], lambda term: term is node_term or term.op != "node")
    return list(dict.fromkeys([*inside, *(argument for term in inside for argument in term.arguments)]))
