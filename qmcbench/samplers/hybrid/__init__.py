"""Sampling a hybrid network: one whose nodes may be continuous, and defined by equations.

Each random draw takes one coordinate u of a point, through its inverse distribution function. The network is then a map
x(u) from the unit cube to the nodes' values, the evidence gives each point a weight w(u), and

    E[f(x) | e] = ∫ f(x(u)) w(u) du / ∫ w(u) du.

`lowering.py` writes x and w as terms of `qmcbench.equations`, and `plan.py` runs them on the points of a sequence.
`fitting.py` finds a proposal that follows w.
"""
