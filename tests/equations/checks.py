"""Running terms on given points, and reading the examples of the definitions."""

import numpy as np
from scipy import stats

from qmcbench.equations.program import Program, keeping
from qmcbench.equations.terms import Input, Term, constant
from qmcbench.model.query import Query
from qmcbench.samplers.hybrid.lowering import Lowered


def in_scipy(text):
    return eval(text, vars(stats) | {"exp": np.exp, "inf": np.inf})


def values_at(network, shares):
    """Run the last node at the given coordinates."""
    last = len(network.nodes) - 1
    lowered = Lowered(Query(network), [last])
    program = Program(lowered.inputs, lowered.log_weight, [], keeping([lowered.values[last]]))
    return program.evaluate(np.broadcast_to(shares, (program.dimension, shares.shape[-1]))).kept[0]


def on_rows(make, rows):
    """`make` takes a term for each row, and gives some terms. Return their values from the kernel."""
    inputs = [Input(row, is_score=False) for row in range(len(rows))]
    terms = map(constant, make(*(Term("input", (), each) for each in inputs)))
    return Program(inputs, constant(0), [], keeping(terms)).evaluate(np.array(rows)).kept
