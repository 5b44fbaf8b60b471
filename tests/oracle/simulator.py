"""A plain simulator of hybrid networks, in NumPy and SciPy with random points.

It reads the parser's trees, and nothing of the product below them. Each function and distribution is written here a
second time, from the manual.
"""

import math
from functools import reduce
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from qmcbench.equations import distributions
from qmcbench.equations.parser import Names, parse
from qmcbench.equations.tree import Call, Number, Table, Variable

_LAST_DIGITS = 1e-13
"""Values this close are equal on paper, as 0.1 + 0.2 and 0.3 are."""
_GRID = 2**14
"""A piecewise density is inverted by interpolating between so many places in each piece."""


def equal(first, second):
    return np.isclose(first, second, rtol=_LAST_DIGITS, atol=0)


def _choose(index, *values):
    return np.select([index == number for number in range(len(values))], values, 0)


def _switch(subject, *rest):
    default = rest[-1] if len(rest) % 2 else 0
    return np.select([equal(subject, case) for case in rest[:-1:2]], rest[1::2], default)


def _on_integers(function):
    """Python's exact arithmetic, once for each distinct row of arguments."""

    def compute(*columns):
        rows, places = np.unique(np.column_stack(columns), axis=0, return_inverse=True)
        return np.array([float(function(*map(int, row))) for row in rows])[places.ravel()]

    return compute


def _trues(values):
    return sum(1 * (value != 0) for value in values)


FUNCTIONS = {
    "sum": lambda *values: sum(values),
    "-": lambda x: -x,
    "*": lambda x, y: x * y,
    "/": lambda x, y: x / y,
    "^": lambda x, y: x**y,
    "<": lambda x, y: (x < y) & ~equal(x, y),
    "<=": lambda x, y: (x < y) | equal(x, y),
    "=": equal,
    "if": lambda condition, then, otherwise: np.where(condition != 0, then, otherwise),
    "choose": _choose,
    "switch": _switch,
    "and": lambda *values: _trues(values) == len(values),
    "or": lambda *values: _trues(values) > 0,
    "xor": lambda *values: _trues(values) % 2,
    "not": lambda x: x == 0,
    "min": lambda *values: np.min(values, axis=0),
    "max": lambda *values: np.max(values, axis=0),
    "trim": np.clip,
    "abs": np.abs,
    "sign": np.sign,
    "round": lambda x: np.sign(x) * np.floor(np.abs(x) + 0.5),
    "truncate": lambda x: np.where(equal(x, np.round(x)), np.round(x), np.trunc(x)),
    "sqrt": np.sqrt,
    "sqrtpi": lambda x: np.sqrt(x * math.pi),
    "sumsq": lambda *values: sum(value**2 for value in values),
    "exp": np.exp,
    "pow10": special.exp10,
    "ln": np.log,
    "log10": np.log10,
    "log2": np.log2,
    "log": lambda x, base: np.log2(x) / np.log2(base),
    "logistic": special.expit,
    "gammaln": special.gammaln,
    "pi": lambda: math.pi,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "fact": _on_integers(math.factorial),
    "factdouble": _on_integers(lambda n: math.prod(range(n, 0, -2))),
    "combin": _on_integers(math.comb),
    "multinomial": _on_integers(lambda *counts: math.factorial(sum(counts)) // math.prod(map(math.factorial, counts))),
    "gcd": _on_integers(math.gcd),
    "lcm": _on_integers(math.lcm),
}


class Scaled(NamedTuple):
    """One of SciPy's distributions. SciPy's own location and scale would not allow a scale of 0."""

    family: object
    shapes: tuple = ()
    location: object = 0.0
    scale: object = 1.0

    def ppf(self, shares):
        return self.location + self.scale * self.family.ppf(shares, *self.shapes)

    def rvs(self, size, generator):
        return self.location + self.scale * self.family.rvs(*self.shapes, size=size, random_state=generator)

    def pdf(self, value):
        return self.family.pdf((value - self.location) / self.scale, *self.shapes) / self.scale


class Inverted(NamedTuple):
    ppf: object

    def rvs(self, size, generator):
        return self.ppf(generator.random(size))


def _categorical(*chances):
    return Inverted(lambda shares: (np.cumsum(chances, axis=0)[:-1] < shares).sum(axis=0))


def _piecewise(places, left_heights, right_heights):
    """The parameters must be the same in all samples."""
    places, left_heights, right_heights = (np.array(each)[:, 0] for each in (places, left_heights, right_heights))
    grid = np.linspace(places[:-1], places[1:], _GRID).T.ravel()
    heights = np.linspace(left_heights, right_heights, _GRID).T.ravel()
    areas = np.append(0, np.cumsum(np.diff(grid) * (heights[1:] + heights[:-1])))
    return Inverted(lambda shares: np.interp(shares * areas[-1], areas, grid))


def _custom_pdf(*parameters):
    places, heights = parameters[: len(parameters) // 2], parameters[len(parameters) // 2 :]
    return _piecewise(places, heights[:-1], heights[1:])


def _steps(*parameters):
    places, heights = parameters[: len(parameters) // 2 + 1], parameters[len(parameters) // 2 + 1 :]
    return _piecewise(places, heights, heights)


def _truncated_normal(mean, sd, low, high=math.inf):
    """SciPy's own is too slow. No limit here lies far enough out for this to lose digits."""
    below, above = special.ndtr((low - mean) / sd), special.ndtr((high - mean) / sd)
    return Inverted(lambda shares: mean + sd * special.ndtri(below + shares * (above - below)))


DISTRIBUTIONS = {
    "normal": lambda mean, sd: Scaled(stats.norm, (), mean, sd),
    "lognormal": lambda mean, sd: Scaled(stats.lognorm, (sd,), scale=np.exp(mean)),
    "truncnormal": _truncated_normal,
    "uniform": lambda low, high: Scaled(stats.uniform, (), low, high - low),
    "triangular": lambda low, mode, high: Scaled(stats.triang, ((mode - low) / (high - low),), low, high - low),
    "exponential": lambda rate: Scaled(stats.expon, scale=1 / rate),
    "weibull": lambda scale, shape: Scaled(stats.weibull_min, (shape,), scale=scale),
    "gamma": lambda shape, scale: Scaled(stats.gamma, (shape,), scale=scale),
    "beta": lambda a, b: Scaled(stats.beta, (a, b)),
    "cauchy": lambda centre, scale: Scaled(stats.cauchy, (), centre, scale),
    "studentt": lambda freedom, centre, scale: Scaled(stats.t, (freedom,), centre, scale),
    "custompdf": _custom_pdf,
    "steps": _steps,
    "bernoulli": lambda p: Inverted(lambda shares: shares > 1 - p),
    "binomial": lambda n, p: Scaled(stats.binom, (n.astype(int), p)),
    "poisson": lambda mean: Scaled(stats.poisson, (mean,)),
    "categorical": _categorical,
}
for _name, _new in distributions.DISTRIBUTIONS.items():  # until it is written above, only its example is drawn
    DISTRIBUTIONS.setdefault(_name, lambda *_, text=_new.in_scipy: Scaled(eval(text, vars(stats) | {"exp": np.exp})))


class Samples:
    """Samples of a whole network. A discrete node's value is the number of its state."""

    def __init__(self, network, values):
        self.network, self.values = network, values

    def __len__(self):
        return len(self.values[self.network.nodes[0]])

    def __getitem__(self, kept):
        return Samples(self.network, {name: column[kept] for name, column in self.values.items()})

    def states(self, name):
        """A continuous node's state is its interval, which holds its lower edge."""
        node = self.network.index[name]
        if node not in self.network.continuous:
            return self.values[name].astype(int)
        reached = (FUNCTIONS["<="](edge, self.values[name]) for edge in self.network.bounds[node][1:-1])
        return reduce(np.add, reached, 0)

    def expression(self, text):
        network = self.network
        return self.evaluate(parse(text, Names(network.index, network.states, network.continuous)))

    def evaluate(self, tree, draw=None, size=None):
        """`draw` takes a distribution, and returns its values. Every branch of a choice is drawn."""
        size, names = size or len(self), self.network.nodes
        if isinstance(tree, Number):
            value = tree.value
        elif isinstance(tree, Variable):
            value = self.values[names[tree.node]]
        elif isinstance(tree, Table):
            value = tree.values[tuple(self.states(names[node]) for node in tree.scope)]
        else:
            arguments = [self.evaluate(argument, draw, size) for argument in tree.arguments]
            with np.errstate(all="ignore"):
                if tree.function in DISTRIBUTIONS:
                    value = draw(DISTRIBUTIONS[tree.function](*arguments))
                else:
                    value = FUNCTIONS[tree.function](*arguments)
        return np.broadcast_to(np.asarray(value, float), size)

    def distribution(self, name, size=None, draw=None):
        """Return the distribution of a node given its parents, if it has a table or its equation is one draw."""
        network, node = self.network, self.network.index[name]
        if node not in network.equations:
            scope, table = network.factors[node]
            columns = (Table(scope[:-1], column) for column in np.moveaxis(table, -1, 0))
            return _categorical(*(self.evaluate(column, size=size) for column in columns))
        tree = network.equations[node].tree
        if isinstance(tree, Call) and tree.function in DISTRIBUTIONS:
            return DISTRIBUTIONS[tree.function](*(self.evaluate(each, draw, size) for each in tree.arguments))
        return None


def simulate(network, size, generator, fixed=None):
    """The nodes of `fixed` are set to their values, and cut from their parents."""
    return _forward(network, size, lambda name: lambda each: each.rvs(size, generator), fixed or {})


def simulate_from_seeds(network, size, seeds):
    """Each draw is the quantile of a number that its node's seed decides, whatever its parents are."""

    def drawer(name):
        numbers = count()
        return lambda each: each.ppf(np.random.default_rng([seeds[name], next(numbers)]).random(size))

    return _forward(network, size, drawer, {})


def _forward(network, size, drawer, fixed):
    samples = Samples(network, {})
    for node in network.order:
        name = network.nodes[node]
        if name in fixed:
            value = np.full(size, float(fixed[name]))
        elif node in network.equations:
            value = samples.evaluate(network.equations[node].tree, drawer(name), size)
        else:
            value = 1.0 * drawer(name)(samples.distribution(name, size))
        assert np.isfinite(value).all(), f"{name} is not finite in the simulator"
        samples.values[name] = value
    return samples
