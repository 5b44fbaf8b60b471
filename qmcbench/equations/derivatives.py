"""The gradient of a term, in reverse mode. It is more terms, which the same kernel runs.

The *adjoint* of a part is the derivative of the whole in that part. Each part hands its own down to its arguments, by
the chain rule. A step counts as flat, and so does a discrete draw.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from qmcbench.equations.operations import Operation, absolute, exp, ln_phi, maximum
from qmcbench.equations.terms import Input, Operand, Term, constant, in_order

_NUDGE = 2.0**-26
"""Of a shape. At this root of a double's epsilon, a difference loses as much to rounding as to curvature."""

_chain = Operation(
    "chain(so_far, adjoint, derivative)",
    lambda so_far, adjoint, derivative: so_far + np.where((adjoint == 0) | (derivative == 0), 0, adjoint * derivative),
    picks=True,
    is_internal=True,
)
"""Here 0 times NaN is 0, since a branch that is not taken may be undefined."""


def gradient(whole: Term, inputs: Sequence[Input]) -> list[Term]:
    """Return the derivative in each input. Where the whole is not finite, they mean nothing."""
    handed_down: defaultdict[Term, list[tuple[Term, Term]]] = defaultdict(list)
    handed_down[whole].append((constant(1), constant(1)))
    found = dict.fromkeys(inputs, constant(0))
    for term in reversed(in_order([whole], lambda each: each.last_coordinate >= 0)):
        adjoint = _sum_of_products(handed_down.pop(term, []))
        if adjoint.is_constant(0):
            continue
        if term.op == "input":
            found[term.data] = adjoint
            continue
        for argument, derivative in zip(term.arguments, _derivatives(term)):
            handed_down[argument].append((adjoint, constant(derivative)))
    return [found[each] for each in inputs]


def _sum_of_products(pairs: list[tuple[Term, Term]]) -> Term:
    """The earliest reader's part is added first. A program can then take it in as soon as that reader is done."""
    so_far = constant(0)
    for adjoint, derivative in reversed(pairs):
        if adjoint.is_constant() or derivative.is_constant():
            so_far += adjoint * derivative
        else:
            so_far = _chain(so_far, adjoint, derivative)
    return so_far


def _derivatives(term: Term) -> Sequence[Operand]:
    if term.op != "draw":
        return term.operation.derivatives(term.arguments, term)
    distribution, (coordinate, *shapes) = term.data.distribution, term.arguments
    if distribution.is_discrete:
        return ()
    if distribution.quantile_term(coordinate, *shapes) is coordinate:
        return (1,)
    # F(x) = Φ(z), so f(x) dx = φ(z) dz.
    in_coordinate = exp(ln_phi(coordinate) - distribution.standard_log_density(term, *shapes))
    return in_coordinate, *(_in_shape(term, place) for place in range(1, len(term.arguments)))


def _in_shape(draw: Term, place: int) -> Operand:
    """The quantiles of Gamma and Beta have no closed derivative in a shape, so this is a finite difference."""
    arguments = list(draw.arguments)
    if arguments[place].is_constant():
        return 0
    nudge = _NUDGE * maximum(absolute(arguments[place]), 1)
    arguments[place] += nudge
    return (Term("draw", tuple(arguments), draw.data) - draw) / nudge
