"""From the text of an equation to its tree, by recursive descent. Each method reads one level of precedence."""

import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal, NamedTuple, NoReturn

import numpy as np

from qmcbench.core import limits
from qmcbench.core.errors import InputError, folded, located, match_name, quoted
from qmcbench.equations import advice
from qmcbench.equations.distributions import DISTRIBUTIONS
from qmcbench.equations.operations import FUNCTIONS, Choice
from qmcbench.equations.tree import Call, Number, Table, Tree, Variable, call

_NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_JOINERS = "\N{ZERO WIDTH JOINER}\N{ZERO WIDTH NON-JOINER}"
_TOKEN = (
    rf"(?P<number>{_NUMBER})|(?P<name>[^\W\d][\w.MARKS]*)|`(?P<node>[^`]+)`|[\"“](?P<text>[^\"”]*)[\"”]|'(?P<text2>[^']*)'"
    r"|(?P<symbol>\*\*|<=|>=|<>|!=|==|&&|\|\||\S)"
)
_SYNONYMS = {"**": "^", "==": "=", "!=": "<>", "&&": "and", "||": "or", "≤": "<=", "≥": ">=", "−": "-", "×": "*"}
_COMPARISONS = ("<", "<=", ">", ">=", "=", "<>")
_ANY_NUMBER_OF_VALUES = ("min", "max", "sum", "sumsq", "choose", "switch")
_UNCHECKED = ("atan2", "normdist", "metalog", "metaloga")
"""GeNIe has these, but the order and meaning of their arguments could not be checked."""
_OUR_OWN = ("log", "logistic", "cauchy", "studentt", "categorical")
"""In a file of GeNIe's, one of these is a custom function or has a meaning that could not be checked."""
_LOGICAL = ("and", "or", "xor", "not")

Role = Literal["number", "truth", "index"]
"""What a value serves as. An index picks one of some alternatives."""


class Names(NamedTuple):
    """The nodes that an equation may read."""

    index: Mapping[str, int]  # type: ignore[assignment]
    states: Sequence[Sequence[str]]
    """Of each node, by number. Those of a continuous node are its intervals, if it has any."""
    continuous: frozenset[int]
    in_intervals: frozenset[int] = frozenset()
    """Discrete nodes whose states stand for intervals. The number of such a state is never what was meant."""
    with_point_values: frozenset[int] = frozenset()
    """Those whose states each stand for a number in GeNIe."""
    yes_first: frozenset[int] = frozenset()
    """Discrete nodes whose state 0 is named yes or true, so that their number would read as the opposite."""


def yes_first(states: Sequence[Sequence[str]]) -> frozenset[int]:
    return frozenset(node for node, own in enumerate(states) if own and own[0].lower() in ("yes", "true"))


class _Token(NamedTuple):
    kind: str
    text: str
    place: int


@dataclass(frozen=True)
class _Text:
    """The name of a state, until it meets the node that it is compared with."""

    text: str


def parse(text: str, names: Names, genie: bool = False, role: Role = "number", notes: list[str] | None = None) -> Tree:
    """GeNIe reads -x^2 as (-x)^2, and a discrete node as the number of its state even where that is named 5.

    What may not mean what its writer thought is added to `notes`.
    """
    limits.require_at_most(len(text), limits.EQUATION_CHARACTERS, "characters in one equation")
    return _Parser(text, names, genie, [] if notes is None else notes).whole(role)


class _Parser:
    def __init__(self, text: str, names: Names, genie: bool, notes: list[str]) -> None:
        self._names, self._genie, self._notes = names, genie, notes
        self._text, self._tokens = text, _tokens(text)
        self._next = 0
        self._depth = 0

    def whole(self, role: Role) -> Tree:
        for kind, text, place in self._tokens:
            if kind == "symbol" and text in advice.FOREIGN_SIGNS:
                raise InputError(f"{quoted(text)} at character {place + 1} is not known. {advice.FOREIGN_SIGNS[text]}")
        if not self._genie:
            self._takes("=")  # a spreadsheet's formula starts so
        tree = self._conditional()
        if self._token.kind != "end":
            self._fail("an operator or the end")
        return self._finished(tree, role, depth=0)

    def _conditional(self) -> Tree:
        with self._deeper():
            condition = self._either()
            if not self._takes("?"):
                return condition
            then = self._conditional()
            self._expect(":")
            return call("if", condition, then, self._conditional())

    def _either(self) -> Tree:
        options = [self._both()]
        while self._takes("or"):
            options.append(self._both())
        return _joined("or", options)

    def _both(self) -> Tree:
        parts = [self._negation()]
        while self._takes("and"):
            parts.append(self._negation())
        return _joined("and", parts)

    def _negation(self) -> Tree:
        if self._genie or not self._takes("not"):
            return self._comparison()
        with self._deeper():
            if self._token.text != "(":
                return call("not", self._negation())
            negated = self._operand()
        if self._takes("+", "-", "*", "/", "^", *_COMPARISONS):
            raise InputError("it is unclear how far 'not' reaches. Write (not(x)) + y or not(x + y).")
        return call("not", negated)

    def _comparison(self) -> Tree:
        """As in mathematics, 1 < x < 2 is two comparisons. GeNIe compares the result of the first with 2."""
        left = self._sum()
        links = []
        while operator := self._takes(*_COMPARISONS):
            right = self._bare_state(left) or self._sum()
            links.append(self._compared(operator, left, right))
            left = links.pop() if self._genie else right
            if links and self._token.text in _COMPARISONS and not isinstance(left, Variable | Number):
                raise InputError("a chain of comparisons needs a single node in its middle. Join two with 'and'.")
        return _joined("and", links) if links else left

    def _sum(self) -> Tree:
        terms = [self._product()]
        while operator := self._takes("+", "-"):
            terms.append(self._product() if operator == "+" else call("-", self._product()))
        return _joined("sum", terms)

    def _product(self) -> Tree:
        left = self._power()
        while operator := self._takes("*", "/"):
            left = call(operator, left, self._power())
        return left

    def _power(self) -> Tree:
        while self._takes("+"):
            pass
        is_negated = self._token.text == "-" and self._token.kind == "symbol"
        base = self._signed()
        powers = 0
        while self._takes("^"):
            if is_negated and not self._genie:
                raise InputError("tools disagree on what -x^y means. Write -(x^y) or (-x)^y.")
            if powers and not self._genie:
                raise InputError("tools disagree on what x^y^z means. Write x^(y^z) or (x^y)^z.")
            base = call("^", base, self._signed())
            powers += 1
        return base

    def _signed(self) -> Tree:
        if not (sign := self._takes("-", "+")):
            return self._operand()
        with self._deeper():
            operand = self._signed()
        if sign == "+":
            return operand
        return Number(-operand.value) if isinstance(operand, Number) else call("-", operand)

    def _operand(self) -> Tree:
        token = self._token
        if self._takes("("):
            inner = self._conditional()
            self._expect(")")
            return inner
        if token.kind in ("symbol", "end"):
            self._fail("a number, a name or '('")
        self._next += 1
        if token.kind == "number":
            if math.isinf(float(token.text)):
                raise InputError(f"the number {quoted(token.text)} is too large.")
            return Number(float(token.text))
        if token.kind == "text":
            return _Text(token.text)  # type: ignore[return-value]
        if token.kind == "name" and self._takes("("):
            return self._call(token.text)
        return self._node(token.text)

    def _node(self, name: str) -> Tree:
        constant = {"inf": math.inf, "pi": math.pi}.get(name.casefold())
        if constant is not None and not self._is_node(name):
            return Number(constant)
        return Variable(self._names.index[match_name(name, self._names.index, "parent" if self._genie else "node")])

    def _call(self, name: str) -> Tree:
        arguments: list[Tree] = []
        while not self._takes(")"):
            if arguments:
                self._expect(",", "',' or ')'")
            is_parameter = name.casefold() in DISTRIBUTIONS and not self._genie
            arguments.append(self._parameter(name) if is_parameter else self._conditional())
            if len(arguments) > 1 and not self._genie:
                self._refuse_thousands(is_spare=len(arguments) > 2 and name.casefold() in _ANY_NUMBER_OF_VALUES)
        function = _checked_function(name, len(arguments), self._genie)
        if function == "lognormal":
            self._note(advice.note_on_lognormal(*(each.value if isinstance(each, Number) else 0 for each in arguments)))
        if function == "switch" and isinstance(subject := arguments[0], Variable):
            cases = range(1, len(arguments) - 1, 2)
            if all(isinstance(arguments[place], _Text) for place in cases):
                arguments[0] = Table((subject.node,), np.arange(float(len(self._names.states[subject.node]))))
                for place in cases:
                    arguments[place] = Number(float(self._state(subject.node, arguments[place])))
        return Call(function, tuple(arguments))

    def _parameter(self, distribution: str) -> Tree:
        """Normal(mu=mu, sigma=sigma) must not be read as two comparisons."""
        name, sign = self._token, self._tokens[min(self._next + 1, len(self._tokens) - 1)]
        if name.kind != "name" or not re.match("=(?!=)", self._text[sign.place :]):
            return self._conditional()
        usage = DISTRIBUTIONS[distribution.casefold()].usage
        in_order = f"Give them in order, as in {usage}. If it is a comparison, put it in brackets."
        refusal = InputError(f"{quoted(name.text + '=')} names a parameter. {in_order}")
        if not self._is_node(name.text):
            raise refusal
        tree = self._conditional()
        if not isinstance(tree, Call) or tree.function != "=":  # it compares states, or goes on
            return tree
        if advice.PARAMETER_NAMES.fullmatch(name.text.casefold()) or tree.arguments[0] == tree.arguments[1]:
            raise refusal
        self._note(f"{quoted(name.text + '=')} was read as a comparison, since parameters have no names. {in_order}")
        return tree

    def _refuse_thousands(self, is_spare: bool) -> None:
        """In Min(x, 1,500) and Normal(1,000), the last two arguments are surely one number."""
        first, comma, last = self._tokens[self._next - 3 : self._next]
        is_one_word = first.kind == "number" and comma.text == "," and last.place == first.place + len(first.text) + 1
        if is_one_word and re.fullmatch(r"\d{3}(\.\d*)?", last.text) and (is_spare or last.text[0] == "0"):
            raise InputError(f"{first.text},{last.text} reads as two numbers. Drop the comma, or put a space after it.")

    def _bare_state(self, left: Tree) -> Tree | None:
        """Let `smoke = yes` do without quotes."""
        token = self._token
        if not isinstance(left, Variable) or token.kind != "name":
            return None
        if left.node in self._names.continuous or self._tokens[self._next + 1].text == "(":
            return None
        if self._is_node(token.text):
            if not self._genie and folded(token.text) in map(folded, self._names.states[left.node]):
                raise InputError(f"{quoted(token.text)} is a state and a node. Quote the state, or bracket the node.")
            return None
        self._next += 1
        return _Text(token.text)  # type: ignore[return-value]

    def _compared(self, operator: str, left: Tree, right: Tree) -> Tree:
        if operator in ("=", "<>"):
            for subject, other in ((left, right), (right, left)):
                if isinstance(subject, Variable) and isinstance(other, _Text):
                    is_state = np.arange(len(self._names.states[subject.node])) == self._state(subject.node, other)
                    return Table((subject.node,), 1.0 * (is_state == (operator == "=")))
        if isinstance(left, Variable) and isinstance(right, Variable) and self._are_named_apart(left.node, right.node):
            return self._compared_by_name(operator, left.node, right.node)
        if operator == "<>":
            return call("not", call("=", left, right))
        if operator in (">", ">="):
            return call(operator.replace(">", "<"), right, left)
        return call(operator, left, right)

    def _are_named_apart(self, *nodes: int) -> bool:
        """Whether equal numbers of their states would not mean equal states."""
        first, second = (self._names.states[node] for node in nodes)
        are_numbers = all(re.fullmatch(f"[+-]?{_NUMBER}", state) for state in (*first, *second))
        return not (self._genie or are_numbers or self._names.continuous.intersection(nodes) or nodes[0] == nodes[1])

    def _compared_by_name(self, operator: str, *nodes: int) -> Tree:
        first, second = ([folded(state) for state in self._names.states[node]] for node in nodes)
        if operator in ("=", "<>") and set(first) & set(second):
            is_same = np.eye(len(first), dtype=bool) if first == second else np.equal.outer(first, second)
            return Table(nodes, 1.0 * (is_same == (operator == "=")))
        if first != second:
            names = " and ".join(quoted(self._name_of(node)) for node in nodes)
            raise InputError(f"{names} have different states, or another order. Compare each with a state.")
        numbers = [self._finished(Variable(node), "index", depth=0) for node in nodes]
        return self._compared(operator, *numbers)

    def _state(self, node: int, name: object) -> int:
        assert isinstance(name, _Text)
        states = self._names.states[node]
        with located(f"node {quoted(self._name_of(node))}"):
            return states.index(match_name(name.text, states, "state"))

    def _finished(self, tree: Tree, role: Role, depth: int) -> Tree:
        """Give each discrete node its number."""
        limits.require_at_most(depth, limits.EQUATION_DEPTH, "levels in one equation")
        if isinstance(tree, _Text):
            raise InputError(f"{quoted(tree.text)} is text. It can only be a state, as in node = {quoted(tree.text)}.")
        if isinstance(tree, Call):
            parts = ((each, _role(tree.function, place, role)) for place, each in enumerate(tree.arguments))
            return Call(tree.function, tuple([self._finished(*part, depth + 1) for part in parts]))
        if not isinstance(tree, Variable) or tree.node in self._names.continuous:
            return tree
        states = self._names.states[tree.node]
        if tree.node in self._names.with_point_values:
            self._refuse_as_number(tree.node, "has point values, and we could not check if GeNIe's equations read them")
        if tree.node in self._names.in_intervals:
            self._refuse_as_number(tree.node, "is only known by its interval")
        if tree.node in self._names.yes_first:
            self._refuse_as_number(tree.node, f"would count {quoted(states[0])} as 0")
        are_numbers = [not self._genie and re.fullmatch(f"[+-]?{_NUMBER}", state) for state in states]
        if all(are_numbers):
            return Table((tree.node,), np.array(states, float))
        if any(are_numbers):
            self._refuse_as_number(tree.node, "has numbers for only some of its states")
        is_a_flag = role == "truth" or (role == "number" and len(states) == 2 and not self._genie)
        if is_a_flag and not advice.plainly_means_false(states[0]):
            name, first = self._name_of(tree.node), quoted(states[0])
            self._note(
                f"{quoted(name)} counts as 0, or false, in its first state {first}. "
                f'To say which state is true, compare it with that, as in {name} = "{states[0]}".'
            )
        return Table((tree.node,), np.arange(float(len(states))))

    def _note(self, note: str | None) -> None:
        if note and note not in self._notes:
            self._notes.append(note)

    def _refuse_as_number(self, node: int, cause: str) -> NoReturn:
        name, state = self._name_of(node), self._names.states[node][0]
        raise InputError(f"{quoted(name)} {cause}. Compare it with a state, as in {name} = {quoted(state)}.")

    def _is_node(self, name: str) -> bool:
        return name in self._names.index or folded(name) in map(folded, self._names.index)

    def _name_of(self, node: int) -> str:
        return next(name for name, number in self._names.index.items() if number == node)

    @property
    def _token(self) -> _Token:
        return self._tokens[self._next]

    def _takes(self, *symbols: str) -> str | None:
        """Step over the next token if it is one of these, and return it."""
        token = self._token
        text = token.text.casefold()
        if token.kind not in ("symbol", "name") or text not in symbols:
            return None
        self._next += 1
        return text

    def _expect(self, symbol: str, expected: str | None = None) -> None:
        if not self._takes(symbol):
            self._fail(expected or repr(symbol))

    def _fail(self, expected: str) -> NoReturn:
        token = self._token
        found = "the end" if token.kind == "end" else f"{quoted(token.text)} at character {token.place + 1}"
        hint = " Put a name with spaces or signs in backticks." if token.kind in ("name", "number") else ""
        before, after = self._tokens[self._next - 1], self._tokens[min(self._next + 1, len(self._tokens) - 1)]
        if token.text == "," and before.kind == after.kind == "number":
            hint = f" {advice.for_comma_in_number(before.text, after.text)}"
        raise InputError(f"expected {expected}, and found {found}.{hint}")

    @contextmanager
    def _deeper(self) -> Iterator[None]:
        self._depth += 1
        limits.require_at_most(self._depth, limits.EQUATION_DEPTH, "levels in one equation")
        yield
        self._depth -= 1


def _role(function: str, place: int, of_the_result: Role) -> Role:
    if function in _LOGICAL or (function == "if" and place == 0):
        return "truth"
    if not isinstance(FUNCTIONS.get(function), Choice):
        return "number"
    return of_the_result if place else "index"


def _tokens(text: str) -> list[_Token]:
    """A name may hold combining marks, such as the vowels of Devanagari. Python's patterns have no class for them."""
    marks = "".join(sorted(each for each in set(text) if unicodedata.category(each)[0] == "M" or each in _JOINERS))
    return [*map(_token, re.finditer(_TOKEN.replace("MARKS", marks), text)), _Token("end", "", len(text))]


def _token(match: re.Match[str]) -> _Token:
    kind = str(match.lastgroup)
    text = _SYNONYMS.get(match[kind], match[kind]) if kind == "symbol" else match[kind]
    return _Token(kind.rstrip("2"), text, match.start())


def _joined(function: str, parts: list[Tree]) -> Tree:
    return parts[0] if len(parts) == 1 else Call(function, tuple(parts))


def _checked_function(name: str, count: int, genie: bool) -> str:
    function = name.casefold()
    if function in _UNCHECKED or (genie and function in _OUR_OWN):
        raise InputError(f"GeNIe's {name} is not supported, because its definition could not be checked.")
    if function == "log" and count == 1:
        raise InputError(f"tools disagree on the base of {name}(x). Write Ln(x), Log10(x) or Log(x, base).")
    known = FUNCTIONS.get(function) or DISTRIBUTIONS.get(function)
    if known is None:
        custom = " GeNIe's custom functions are not read, so write one out where it is used." if genie else ""
        raise InputError(f"unknown function {quoted(name)}. {advice.for_unknown_function(name)}{custom}")
    if count not in known.counts:
        raise InputError(f"write {known.usage}, not {count} argument(s).")
    return function
