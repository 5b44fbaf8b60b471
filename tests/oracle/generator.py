"""Seeded random networks, made of every function and distribution that the product has.

Each expression has a *kind*, which says what values it can take. A form asks for arguments of certain kinds, so that
no equation is ever undefined.
"""

import re
import tempfile
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml

import qmcbench
from qmcbench.equations.distributions import DISTRIBUTIONS
from qmcbench.equations.operations import FUNCTIONS

_CONSTANTS = {
    "flag": (0, 1),
    "whole": (0, 1, 2, 3),  # at most 5
    "chance": (0.25, 0.5, 0.1, 0.875),
    "size": (0.5, 1, 1.5, 2),  # from 1/2 to 4
    "small": (-1, 0, 0.5, 2),  # from -5 to 5
    "positive": (0.25, 1, 3),
    "amount": (0, 0.5, 2),  # 0 or more
    "real": (-2, -0.5, 0, 0.3, 1, 3),
}
_ALSO_OF_KIND = {
    "flag": ("whole", "chance", "small", "amount", "real"),
    "whole": ("small", "amount", "real"),
    "chance": ("small", "amount", "real"),
    "size": ("small", "positive", "amount", "real"),
    "small": ("real",),
    "positive": ("amount", "real"),
    "amount": ("real",),
    "real": (),
}
_FORMS = """
    real: {real} + {real} | {real} - {real} | {real} * {real} | -{real} | {real} / {size} | {real} / {positive}
    real: {flag} * {real} | {small}^3 | Sum({real}, {real}, {real}) | Min({real}, {real}) | Max({real}, {real}, {real})
    real: If({flag}, {real}, {real}) | If({real}, {real}, {real}) | {flag} ? {real} : 0
    real: Choose({whole}, {real}, {real}, {real}) | Switch({whole}, 1, {real}, 2, {real})
    real: Switch({whole}, 0, {real}, {real}) | Round({real}) | Truncate({real}) | Trim({real}, -1, {amount})
    real: Ln({positive}) | Log10({positive}) | Log2({positive}) | Log({positive}, 1 + {size}) | GammaLn({positive})
    real: Tan({chance}) | Tan({small}) | Sinh({small}) | If({node} > 0, Ln({node}), {real})
    real: Normal({real}, {size}) | Normal({real}, {amount}) | Cauchy({real}, {size}) | StudentT({size} + 1, {real}, 2)
    real: TruncNormal({small} / 4, {size}, -1) | Uniform({node} - {amount}, {node} + {amount})
    small: Trim({real}, -2, 3) | Sign({real}) | Sin({real}) | Cos({real}) | Atan({real}) | Tanh({small})
    small: Asin(2 * {chance} - 1) | Acos({chance}) | Uniform(-1, {size}) | Triangular(-1, {chance}, 2)
    small: Triangular(0, 0, {size}) | TruncNormal({chance}, {size}, -1, 2) | CustomPDF(-1, 0, 2, 3, 0, 2, 1, 1)
    small: Steps(-2, 0, 1, 2, 4, 1, 3, 0, 0.5)
    amount: Abs({real}) | Max({real}, 0) | {real}^2 | Sqrt({amount}) | SqrtPi({amount}) | SumSq({real}, {real})
    amount: {flag} * {amount} | {amount} + {amount} | {amount} * {amount} | {amount}^{size} | {amount}^{whole}
    amount: Min({amount}, {size}) | If({flag}, {amount}, 0) | Uniform(0, {amount}) | Poisson({size} * {chance})
    amount: Poisson(8 * {size}) | Combin({whole} + 5, {whole}) | LCM({whole}, {whole})
    positive: Exp({small}) | Pow10({small} / 2) | Cosh({small}) | {size}^{small} | {amount} + {positive} | 1 / {size}
    positive: Fact({whole}) | FactDouble({whole}) | Multinomial({whole}, {whole}) | Lognormal({small}, {size} / 2)
    positive: Exponential({size}) | Weibull({positive}, {size} + 0.5) | Gamma({size}, {positive})
    size: Trim({real}, 0.5, 3) | 0.5 + {chance} | Uniform(0.5, 2) | If({flag}, {size}, {size}) | Pi()
    chance: Logistic({small}) | Trim({real}, 0, 1) | Beta({size} + 0.5, {size} + 0.5) | Uniform(0, 1)
    chance: {chance} * {chance}
    whole: Binomial({whole}, {chance}) | Binomial(5, {chance}) | Categorical(0.2, 0.5, 0, 0.3) | {flag} + {flag}
    whole: Min(Poisson({size}), 5) | Min(Truncate({amount}), 4) | GCD({whole}, {whole})
    flag: {real} < {real} | {real} <= {real} | {real} > {real} | {real} >= {real} | {whole} = {whole} | {amount} <> 0
    flag: {amount} > 0 | -1 < {node} and {node} <= 1 | Bernoulli({chance}) | And({real}, {flag})
    flag: {flag} or {flag} | {flag} and {flag} | Or({flag}, {real}) | Xor({flag}, {flag}, {real}) | Not({real})
"""
_WITH_POINT_MASSES = {
    "chance": ("Bernoulli(0.6) * Uniform(0, 1)", "Trim(Normal(0.5, 1), 0, 1)"),
    "size": ("0.5 + Bernoulli(0.6) * Uniform(0, 2)", "Trim(Normal(1, 1), 1, 2)"),
    "small": ("Bernoulli(0.6) * Uniform(-2, 2)", "If(Bernoulli(0.3), 1, Uniform(-1, 3))"),
    "positive": ("1 + Bernoulli(0.6) * Exponential(1)", "If(Bernoulli(0.3), 1, Lognormal(0, 1))"),
    "amount": ("Bernoulli(0.3) * Uniform(0, 2)", "If(Bernoulli(0.6), Exponential(2), 0)", "Max(Normal(0, 1), 0)"),
    "real": ("Bernoulli(0.6) * Normal(1, 2)", "If(Bernoulli(0.3), -1, Normal(0, 1))"),
    "whole": ("Binomial(3, 0.5)",),
    "flag": ("Bernoulli(0.6)",),
}
"""Most faults lie at the edge of a point mass, and few would come about by chance."""
_HOLE = re.compile(r"\{(\w+)\}")
_SAME_NODE = "node"
"""The holes of this kind in one form are all filled with the same node."""
_DEEPEST = 2
STATES = ("none", "some", "many")


class Form(NamedTuple):
    kind: str
    text: str


def all_forms():
    """A function that no form above names is drawn too, with any numbers. A distribution is drawn as its example."""
    lines = (line.strip().split(": ", 1) for line in _FORMS.strip().splitlines())
    forms = [Form(kind, text) for kind, texts in lines for text in texts.split(" | ")]
    named = {name.lower() for name in re.findall(r"(\w+)\(", _FORMS)}
    for name, signature in (FUNCTIONS | DISTRIBUTIONS).items():
        if name[0].isalpha() and name not in named:
            call = f"{name}({', '.join(['{real}'] * signature.counts[0])})"
            forms.append(Form("real", getattr(signature, "example", call)))
    return forms


FORMS = all_forms()


class Expression(NamedTuple):
    form: str
    arguments: tuple = ()
    """Each is an expression, or text: a number, a name, or the comparison of a node with a state."""

    def __str__(self):
        texts = (str(each) if re.fullmatch(r"[\w.]+", str(each)) else f"({each})" for each in self.arguments)
        return _HOLE.sub(lambda _: next(texts), self.form)


def _serves(kind, wanted):
    return kind == wanted or wanted in _ALSO_OF_KIND[kind]


class _Maker:
    def __init__(self, seed):
        self._random = np.random.default_rng(seed)
        self.nodes = {}
        self._readable = []
        """The kind and the text of each way to read a node that is there."""
        self._states = {}
        self._continuous = []

    def _pick(self, options):
        return options[self._random.integers(len(options))]

    def add_node(self):
        name = f"n{len(self.nodes)}"
        makers = [self._continuous_node] * 6 + [self.at_point_masses] * 2 + [self._table] * 2 + [self._discrete_child]
        maker = self._pick(makers) if self._continuous else self._continuous_node
        self.nodes[name] = maker(name)
        if name in self._states:
            self._readable.append(("flag", f'{name} = "{self._pick(self._states[name])}"'))
        if name in self._states and name not in self._continuous:
            self._readable.append(("whole", f"1 * {name}"))  # two bare nodes would be compared by their states' names

    def _continuous_node(self, name):
        """A root is a draw, since all else would be constant there."""
        is_drawn = not self._continuous or self._random.random() < 0.35
        kind, text = self._pick([form for form in FORMS if _is_draw(form) or not is_drawn])
        node = {"equation": self._filled(text, _DEEPEST)}
        if self._states and self._random.random() < 0.15:
            parent = self._pick(list(self._states))
            rows = [self._expression(kind, 1) for _ in self._states[parent][1:]]
            node = {"parents": [parent], "equation": [node["equation"], *rows]}
        if self._random.random() < 0.25:
            node |= {"intervals": ["-inf", self._pick((0, 0.5)), self._pick((1, 2)), "inf"], "states": list(STATES)}
            self._states[name] = STATES
        self._readable.append((kind, name))
        self._continuous.append(name)
        return node

    def at_point_masses(self, name, form=None):
        kind, text = form or self._pick(FORMS)
        node = self._pick(self._continuous)
        holes = _HOLE.findall(text)
        arguments = (node if hole == _SAME_NODE else self._pick(_WITH_POINT_MASSES[hole]) for hole in holes)
        self._readable.append((kind, name))
        self._continuous.append(name)
        return {"equation": Expression(text, tuple(arguments))}

    def _table(self, name):
        parents = [each for each in self._states if self._random.random() < 0.5][:2]
        states = STATES[: self._pick((2, 3))]
        rows = []
        for _ in product(*map(self._states.get, parents)):
            tenths = self._random.multinomial(10, self._random.dirichlet(np.ones(len(states))))
            rows.append((tenths / 10).tolist())
        self._states[name] = states
        if parents:
            return {"states": list(states), "parents": parents, "probabilities": rows}
        return {"states": list(states), "probabilities": rows[0]}

    def _discrete_child(self, name):
        parent = self._pick(self._continuous)
        self._states[name] = STATES[:2]
        if self._random.random() < 0.5:
            chance = Expression("Logistic(Trim({real}, -5, 5))", (parent,))
            return {"states": list(STATES[:2]), "probabilities": ["rest", chance]}
        above = Expression("{real} > {real}", (parent, self._expression("real", 0)))
        return {"states": list(STATES[:2]), "equation": above}

    def _expression(self, kind, depth):
        readable = [text for own, text in self._readable if _serves(own, kind)]
        chance = self._random.random()
        if readable and chance < (0.45 if depth else 0.75):
            return self._pick(readable)
        if not depth or chance > 0.85:
            return str(self._pick(_CONSTANTS[kind]))
        return self._filled(self._pick([form.text for form in FORMS if _serves(form.kind, kind)]), depth - 1)

    def _filled(self, form, depth):
        node = self._pick(self._continuous or ["1"])
        kinds = _HOLE.findall(form)
        return Expression(form, tuple(node if kind == _SAME_NODE else self._expression(kind, depth) for kind in kinds))


def _is_draw(form):
    return form.text.partition("(")[0].lower() in DISTRIBUTIONS


def random_nodes(seed):
    """Return 5 to 9 nodes as the YAML format has them, but with an `Expression` for each equation."""
    maker = _Maker(seed)
    for _ in range(5 + seed % 5):
        maker.add_node()
    return maker.nodes


def nodes_of_forms(forms, seed):
    """Return a draw, and then a node for each form, whose arguments have point masses."""
    maker = _Maker(seed)
    maker.add_node()
    for number, form in enumerate(forms):
        maker.nodes[f"f{number}"] = maker.at_point_masses(f"f{number}", form)
    return maker.nodes


def as_yaml(nodes):
    def plain(value):
        if isinstance(value, dict):
            return {key: plain(each) for key, each in value.items()}
        return list(map(plain, value)) if isinstance(value, list) else str(value)

    return yaml.safe_dump({"nodes": plain(nodes)}, sort_keys=False, default_flow_style=None, width=10**6)


def as_network(nodes):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "random.yaml"
        path.write_text(as_yaml(nodes), encoding="utf-8")
        return qmcbench.load_network(path)
