"""Polynomials in x1, x2, ... as a config writes them. They are parsed, and never run as code."""

import ast
import operator
import re
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qmcbench.core import limits
from qmcbench.core.errors import InputError, quoted

Values = np.ndarray | np.float64
"""A value for each point, or one for all where no variable is used."""
Operation = Callable[[Values, Values], Values]

_LONGEST = 4000
"""Room for a polynomial that someone typed, and a bound on the work of Python's parser."""

_REMEMBERED = 256
"""Each block of points looks its polynomials up again. This holds those of a whole study, for little memory."""

_OPERATORS: dict[type, Operation] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
}
_VARIABLE = re.compile(r"x_?([1-9][0-9]{0,8})")


class Polynomial(NamedTuple):
    evaluate: Callable[[np.ndarray], Values]
    dimension: int
    """The highest variable that it uses."""


@lru_cache(maxsize=_REMEMBERED)
def parse_polynomial(text: str) -> Polynomial:
    limits.require_at_most(len(text), _LONGEST, "characters in a polynomial")
    try:
        return _compile(ast.parse(text.strip().replace("^", "**"), mode="eval").body)
    except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError) as error:
        cause = str(error) if isinstance(error, InputError) else "Write it as in 1 - 2*x1 + x2^3."
        raise InputError(f"{quoted(text)} is not a polynomial. {cause}") from None


def _compile(node: ast.expr) -> Polynomial:
    match node:
        case ast.Constant(value=int() | float() as value):
            number = np.float64(value)
            return Polynomial(lambda x: number, 0)
        case ast.Name(id=name) if variable := _VARIABLE.fullmatch(name):
            column = int(variable[1]) - 1
            limits.require_at_most(column + 1, limits.DIMENSIONS, "dimensions")
            return Polynomial(lambda x: x[:, column], column + 1)
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return _combine(operator.sub, ast.Constant(0), operand)
        case ast.UnaryOp(op=ast.UAdd(), operand=operand):
            return _combine(operator.add, ast.Constant(0), operand)
        case ast.BinOp(left=left, op=ast.Pow(), right=ast.Constant(value=int()) as power):
            return _combine(operator.pow, left, power)
        case ast.BinOp(left=left, op=ast.Div(), right=right) if _compile(right).dimension == 0:
            return _combine(operator.truediv, left, right)
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            return _combine(_OPERATORS[type(op)], left, right)
    raise InputError(f"It has {quoted(ast.unparse(node))}; use numbers, x1, x2, ..., +, -, * and whole powers.")


def _combine(operation: Operation, left: ast.expr, right: ast.expr) -> Polynomial:
    first, second = _compile(left), _compile(right)
    return Polynomial(
        lambda x: operation(first.evaluate(x), second.evaluate(x)), max(first.dimension, second.dimension)
    )
