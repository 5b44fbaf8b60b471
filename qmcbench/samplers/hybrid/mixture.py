"""A mixture of Gaussians over normal scores: finding its clusters in a cloud of points, and drawing from it."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qmcbench.core.threads import one_blas_thread
from qmcbench.equations.distributions import TINY
from qmcbench.equations.normal import normal_quantiles

_MOST_CLUSTERS = 24
"""Each costs two densities at every sample, and takes at least two slots."""
_FEWEST_IN_A_CLUSTER = 6
"""Fewer are mostly copies of one particle."""
_BIMODAL = 0.6
"""Sarle's coefficient is 1/3 for a normal distribution, 5/9 for a uniform or an exponential one, and 1 for two
points."""
_WIDE_GAP, _CHANCE_GAP = 0.05, 40
"""A gap splits a cluster if it is over this share of the cluster's span, plus so many of its mean spacings."""
_PRIOR_SHARE, _WIDE_SHARE = 1 / 32, 1 / 8
"""The prior bounds every weight. The wide components cover the tails that a Gaussian lacks."""
_WIDENING = 3.0
"""Of a deviation. A wide component then reaches past a tail that is exponential, and still meets the middle."""
_SLOTS = 256
"""Shares are multiples of one over this. A component's points are then a few whole digital nets."""


class Gaussian:
    def __init__(self, mean: np.ndarray, covariance: np.ndarray) -> None:
        self.mean, self.covariance = mean, covariance
        # Copies of a few points span too few directions, and rounding must not make a variance negative.
        jitter = 1e-12 * np.diag(covariance) + 1e-28
        self.root = np.linalg.cholesky(covariance + np.diag(jitter))

    @classmethod
    def fitted(cls, points: np.ndarray, weights: np.ndarray, effective: float) -> "Gaussian":
        """`points` has a column for each, and `weights` sum to 1."""
        mean = points @ weights
        centred = (points - mean[:, None]) * np.sqrt(weights)
        return cls(mean, _without_noise(centred @ centred.T, effective))

    @cached_property
    def _inverse_root(self) -> np.ndarray:
        return np.linalg.inv(self.root)

    def whitened(self, points: np.ndarray) -> np.ndarray:
        return self._inverse_root @ (points - self.mean[:, None])

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """Like every log density here, it leaves out the constant in 2π."""
        return log_prior(self.whitened(points)) - np.log(np.diag(self.root)).sum()

    def widened(self) -> "Gaussian":
        """Widen the directions that the evidence has narrowed, toward the prior."""
        variances, axes = principal_axes(self.covariance)
        wider = np.maximum(np.minimum(_WIDENING**2 * variances, 1), variances * _WIDENING ** (2 / len(variances)))
        return Gaussian(self.mean, (axes * wider) @ axes.T)


def principal_axes(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the variances, and a column for each axis. Below some 50 epsilons of the largest, a variance is noise."""
    variances, axes = np.linalg.eigh(covariance)
    return np.maximum(variances, 1e-14 * variances.max()), axes


def log_prior(points: np.ndarray) -> np.ndarray:
    return -0.5 * np.einsum("ij,ij->j", points, points)


def _without_noise(covariance: np.ndarray, effective: float) -> np.ndarray:
    """In many dimensions, level the variances that chance alone could have spread (Marchenko and Pastur, 1967)."""
    dimension = len(covariance)
    if effective < 2 * dimension:
        own = effective / (4 * dimension)
        return own * covariance + (1 - own) * np.diag(np.diag(covariance))
    if dimension**2 < 2 * effective:
        return covariance
    variances, axes = principal_axes(covariance)
    spread, middle = math.sqrt(dimension / effective), np.median(variances)
    is_noise = (variances > middle * (1 - spread) ** 2) & (variances < middle * (1 + spread) ** 2)
    if is_noise.any():
        variances[is_noise] = variances[is_noise].mean()
    return (axes * variances) @ axes.T


def find_clusters(points: np.ndarray, directions: np.ndarray) -> list[np.ndarray]:
    """Halve the cloud wherever it has two humps or a gap: along a coordinate, a principal axis, or a given row."""
    most = min(_MOST_CLUSTERS, max(1, points.shape[1] // (3 * len(points))))
    waiting = [np.arange(points.shape[1])]
    done: list[np.ndarray] = []
    while waiting and len(waiting) + len(done) < most:
        members = waiting.pop(0)
        if (is_below := _split(points[:, members], directions)) is None:
            done.append(members)
        else:
            waiting += [members[is_below], members[~is_below]]
    return done + waiting


def _split(points: np.ndarray, directions: np.ndarray) -> np.ndarray | None:
    dimension, count = points.shape
    if count < max(8 * _FEWEST_IN_A_CLUSTER, 3 * dimension):
        return None
    centred = points - points.mean(axis=1, keepdims=True)
    axes = np.linalg.eigh(centred @ centred.T).eigenvectors
    axes *= np.where(np.arange(1, dimension + 1) @ axes < 0, -1, 1)  # LAPACK's signs depend on the processor
    views = np.vstack([centred, axes.T @ centred, directions @ centred])
    views /= np.sqrt(np.einsum("ij,ij->i", views, views) / count)[:, None] + 1e-150
    ordered = np.sort(views, axis=1)[:, _FEWEST_IN_A_CLUSTER - 1 : 1 - _FEWEST_IN_A_CLUSTER]

    # The outer tenths are sparse by nature, so a gap there says nothing.
    inner = ordered[:, count // 10 : -count // 10]
    gaps = np.diff(inner, axis=1) / (inner[:, -1:] - inner[:, :1] + 1e-9)
    view, place = np.unravel_index(gaps.argmax(), gaps.shape)
    if gaps[view, place] > _WIDE_GAP + _CHANCE_GAP / count:
        return views[view] <= inner[view, place]

    squares = views * views
    skewness, kurtosis = np.einsum("ij,ij->i", squares, views) / count, np.einsum("ij,ij->i", squares, squares) / count
    bimodality = (skewness**2 + 1) / np.maximum(kurtosis, 1) * (kurtosis > 0.5)
    view = bimodality.argmax()
    if bimodality[view] < _BIMODAL:
        return None
    # Otsu's threshold: the one with the most variance between the halves.
    values = np.sort(views[view])
    sizes = np.arange(_FEWEST_IN_A_CLUSTER, count - _FEWEST_IN_A_CLUSTER + 1)
    between = values.cumsum()[sizes - 1] ** 2 / (sizes * (count - sizes))
    is_below = views[view] <= values[sizes[between.argmax()] - 1]
    return is_below if is_below.sum() <= count - _FEWEST_IN_A_CLUSTER else None


class Cluster(NamedTuple):
    gaussian: Gaussian
    mass: float
    """Its share of the posterior."""


class Mixture:
    """Each cluster has a close component and a wide one. The last component is the prior."""

    def __init__(self, clusters: list[Cluster], dimension: int) -> None:
        self.clusters = clusters = sorted(clusters, key=lambda cluster: -cluster.mass)[: 2 * _MOST_CLUSTERS]
        masses = np.array([cluster.mass for cluster in clusters])
        shares = np.maximum(masses / (masses.sum() or 1), TINY)  # rounded up, so each has a slot
        close = np.ceil(shares * (1 - _WIDE_SHARE - _PRIOR_SHARE) * _SLOTS)
        slots = np.array([*close, *np.ceil(shares * _WIDE_SHARE * _SLOTS), _PRIOR_SHARE * _SLOTS], int)
        while slots.sum() != _SLOTS:
            slots[slots.argmax()] += np.sign(_SLOTS - slots.sum())
        self._gaussians = [each.gaussian for each in clusters] + [each.gaussian.widened() for each in clusters]
        self._log_shares = np.log(slots / _SLOTS)
        self._component_of_slot = np.repeat(np.arange(len(slots), dtype=np.uint8), slots)
        self.dimension = dimension

    def transform(self, choices: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Turn coordinates into normal scores in place. Return the log of the prior's density over the mixture's."""
        scores = np.empty(rows.shape)
        normal_quantiles(rows.reshape(-1), scores.reshape(-1))
        components = self._component_of_slot[(choices * _SLOTS).astype(np.intp)]
        with one_blas_thread():
            for number, gaussian in enumerate(self._gaussians):
                chosen = np.flatnonzero(components == number)
                scores[:, chosen] = gaussian.root @ scores.take(chosen, axis=1) + gaussian.mean[:, None]
            rows[:] = scores
            return self.log_ratios(scores)

    def log_ratios(self, scores: np.ndarray) -> np.ndarray:
        prior = log_prior(scores)
        logs = np.array([*(gaussian.log_density(scores) for gaussian in self._gaussians), prior])
        return prior - log_sum(logs + self._log_shares[:, None])


def log_sum(logs: np.ndarray) -> np.ndarray:
    """Along the first axis, which must hold a finite entry."""
    peak = logs.max(axis=0)
    return peak + np.log(np.exp(logs - peak).sum(axis=0))
