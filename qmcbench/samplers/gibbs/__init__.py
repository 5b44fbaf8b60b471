"""Gibbs sampling (Geman and Geman, 1984), for Bayesian and Markov networks."""

from qmcbench.samplers.gibbs.plan import Gibbs

__all__ = ["Gibbs"]
