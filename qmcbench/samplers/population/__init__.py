"""The population sampler: a particle filter whose time steps are the nodes of the network.

All N samples move through the network together. A *particle* is a partial state, which holds the nodes that
are *alive*: drawn, and still needed later. It has a *mass*, the number of samples that it stands for. A *layer*
is the population between two draws. Read `kernel.py` first; docs/methods.md describes the same steps.
Its kernels clear an array themselves, since numba compiles `np.zeros` anew for each type.

Its relatives are array-RQMC (L'Ecuyer, Lécot and Tuffin, 2008) and sequential quasi-Monte Carlo (Gerber
and Chopin, 2015), which also sort a population before each step, and the discrete particle filter
(Fearnhead and Clifford, 2003), which also keeps heavy states exact.
"""

from qmcbench.samplers.population.plan import Population

__all__ = ["Population"]
