"""The population sampler: all N samples move through the network together."""

from qmcbench.samplers.population.plan import Population

__all__ = ["Population"]
