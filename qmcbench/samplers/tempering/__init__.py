"""Tempering: a population of Gibbs chains, cooled together from the uniform distribution to the posterior.

At *coldness* β, a state's weight is the product of its table entries to the power β. At β = 0 all states are alike,
and chains move freely between what will become the modes. As β rises, resampling gives each mode its due. This is
population annealing (Hukushima and Iba, 2003), a sequential Monte Carlo sampler (Del Moral, Doucet and Jasra, 2006).
"""

from qmcbench.samplers.tempering.plan import Tempering

__all__ = ["Tempering"]
