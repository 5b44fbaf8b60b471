"""Finding the posterior of the normal scores z, which is φ(z) · w(z), with a cloud of particles.

The cloud starts wider than the prior. It is first led into the region where the conditions hold, as in subset
simulation (Au and Beck, 2001). It is then tempered to the posterior (Del Moral, Doucet and Jasra, 2006), with
Crank-Nicolson moves around each cluster's own Gaussian (Cotter and others, 2013). A light cluster keeps its particles,
at lower weights, so that a light mode is not lost.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from qmcbench.equations.distributions import TINY
from qmcbench.samplers.hybrid.mixture import Gaussian, Mixture, find_clusters, log_prior, log_sum, principal_axes
from qmcbench.samplers.resampling import systematic_parents

Evaluate = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]
"""From scores to log weights, their corrections, and a row of shortfalls for each finding."""

_SURVIVING_SHARE = 0.35
_EFFECTIVE_SHARE = 0.5
"""Of the particles, after each step toward the conditions and after each step of tempering."""
_PROBED_POINTS, _NUDGE = 8, 1e-6
"""Each point costs an evaluation for every score. The nudge is far above rounding, and below any curvature."""
_ROUGHLY = 0.05
"""The error allowed in the log of a step of tempering. Any step is sound, and only its cost depends on it."""
_MOST_LEVELS_TO_A_CONDITION, _MOST_STALLS = 200, 10
"""Each level keeps about a third of the prior. A condition that is not met after so many is taken to be impossible."""
_MOST_LEVELS = 1000
"""Of tempering, and again of settling. A search that needs more has failed."""
_FEWEST_MOVES, _MOST_MOVES, _ENOUGH_TRAVEL = 2, 10, 0.5
"""A level's moves end once the particles have renewed about this share of their variance."""
_USUAL_ACCEPTANCE = 0.3
"""Near the best rate of a random walk, which is 0.23 in many dimensions and 0.44 in one."""
_NARROW_VARIANCE, _EXTRA_VARIANCE = 0.5, 3.0
"""The prior's variance is 1. The extra is shared among the narrow directions, so that moves are still accepted."""
_SPREADING_LEVELS = 5
"""Enough for copies of one particle to part. Weighted points refine their shape afterwards."""
_LEVELS_FOR_A_STRAY, NEGLIGIBLE_SHARE = 32, 1e-12
"""A cluster that lies too low to hold this share of the posterior is waited for only so long. It is usually on its way
to a mode that others have reached."""
_FEWEST_FOR_A_SHAPE = 8
"""Different particles, beyond one for each dimension."""
_GROWTH, _BY_CHANCE = 1.2, 2.5
"""A cluster has not settled while it widens by this factor, or its mean log density rises, by more than so many
standard errors."""
_FEWEST_HITS, _LARGEST_UNSEEN = 0.3, 1e-4
"""A part of the posterior of mass m can move a mean by √m standard deviations, and 0.01 of one is always allowed."""


class UnsettledError(Exception):
    """The particles were still on their way when the levels ran out."""


class Probe(NamedTuple):
    """Particles from the posterior, found by a search that owes nothing to the proposal that it checks."""

    masses: np.ndarray
    log_weights: np.ndarray
    """The weight that the proposal would give a sample at each of them."""
    log_part: float = math.inf
    """If they fill only a part of the posterior, the log of that part's Z."""

    def share(self, log_z: float) -> float:
        return math.exp(min(0, self.log_part - log_z))

    def finds_unseen_mass(self, log_z: float, samples: int) -> bool:
        """Whether the parts that the proposal is least likely to reach, and has probably not reached, matter."""
        order = np.argsort(-self.log_weights)
        masses = self.share(log_z) * self.masses[order]
        with np.errstate(over="ignore", invalid="ignore"):
            hits = np.nancumsum(samples * masses * np.exp(log_z - self.log_weights[order]))
        return bool(masses[hits < _FEWEST_HITS].sum() > _LARGEST_UNSEEN)


@dataclass
class Cloud:
    """Each array has an entry, or a column, for each particle."""

    scores: np.ndarray
    log_weights: np.ndarray
    """What the evidence gives it."""
    log_corrections: np.ndarray
    """The part of that which makes up for flattened tables."""
    shortfalls: np.ndarray
    log_masses: np.ndarray
    """In a finished cloud, the masses add up to an estimate of Z."""
    steps: np.ndarray
    """The share of its spread that its next move renews."""

    def taken(self, particles: np.ndarray) -> "Cloud":
        return Cloud(*(array[..., particles] for array in vars(self).values()))

    @property
    def masses(self) -> np.ndarray:
        return np.exp(self.log_masses - log_sum(self.log_masses))

    def may_matter(self, log_z: float, members: slice | np.ndarray = slice(None)) -> bool:
        """Whether some particles lie high enough to hold a share of Z, even if they were as wide as the prior.

        Their masses cannot say, since those of particles that lagged in the tempering are far too low.
        """
        heights = self.log_weights[members] + log_prior(self.scores[:, members])
        return bool(heights.max() + len(self.scores) / 2 > log_z + math.log(NEGLIGIBLE_SHARE))

    def probe(self, mixture: Mixture | None, is_whole: bool = True) -> Probe:
        """With no mixture, it is for the network's own tables."""
        shift = -self.log_corrections if mixture is None else mixture.log_ratios(self.scores)
        return Probe(self.masses, self.log_weights + shift, math.inf if is_whole else float(log_sum(self.log_masses)))


def steep_directions(evaluate: Evaluate, dimension: int, seed: int) -> np.ndarray:
    """Return a row for each direction in which the evidence pulls, from differences at a few points.

    Where it reads a sum of many draws, its modes lie apart along no coordinate, and along no principal axis either.
    """
    points = np.random.default_rng(seed).standard_normal((dimension, _PROBED_POINTS, 1))
    nudged = points + _NUDGE * np.eye(dimension, dimension + 1)[:, None]
    log_weights, _, shortfalls = evaluate(nudged.reshape(dimension, -1))
    heights = np.where(log_weights > -np.inf, log_weights, -shortfalls.sum(axis=0)).reshape(_PROBED_POINTS, -1)
    slopes = heights[:, :-1] - heights[:, -1:]
    slopes = np.nan_to_num(slopes / np.abs(slopes).max(axis=1, keepdims=True))
    return slopes[slopes.any(axis=1)]


def gaussian_of(points: np.ndarray) -> Gaussian:
    """About half the particles are near copies of others."""
    count = points.shape[1]
    return Gaussian.fitted(points, np.full(count, 1 / count), effective=count / 2)


class Tempering:
    """At each level the density is start(z) · (posterior(z) ÷ start(z))^β, where the shortfall is at most a limit."""

    def __init__(self, evaluate: Evaluate, directions: np.ndarray, spread: float, count: int, seed: int) -> None:
        """Each row of `directions` is one along which to look for clusters."""
        dimension = directions.shape[1]
        self._evaluate, self._spread = evaluate, spread
        self._find_clusters = partial(find_clusters, directions=directions)
        self._generator = np.random.default_rng(seed)
        self._inverse_temperature, self._limit = 0.0, math.inf
        self._log_total = dimension * math.log(spread) - math.log(count)
        """The masses are kept at a sum of 1, and this is what they have been divided by."""
        self._units: np.ndarray | None = None
        self._is_allowed: Callable[[Cloud], np.ndarray] | None = None
        self._cloud = self._evaluated(spread * self._generator.standard_normal((dimension, count)))

    def run(self, log_z: float = -math.inf) -> Cloud | None:
        """Return None if no particle can be led to where the conditions hold. `log_z` is what other searches found."""
        if not self._meets_the_conditions():
            return None
        for _ in range(_MOST_LEVELS):
            clusters = self._find_clusters(self._cloud.scores)
            self._cool(clusters)
            places = self._resample(clusters)
            self._move(places)
            if self._inverse_temperature == 1:
                return self._settled(places, max(log_z, self._log_total))
        raise UnsettledError

    def _meets_the_conditions(self) -> bool:
        stalls = 0
        for _ in range(_MOST_LEVELS_TO_A_CONDITION):
            stalls = 0 if self._tighten() else stalls + 1
            alive = np.flatnonzero(self._cloud.log_masses > -np.inf)
            if self._limit > 0 or len(alive) < len(self._cloud.steps):
                self._move(self._resample([alive[each] for each in self._find_clusters(self._cloud.scores[:, alive])]))
            if self._limit == 0 or stalls > _MOST_STALLS:
                break
        return self._limit == 0

    def _settled(self, places: list[slice], log_z: float) -> Cloud:
        """A cluster that stems from a few particles is too narrow, and lags. Move on while any grows or climbs."""
        for level in range(_MOST_LEVELS):
            scores, heights = self._cloud.scores.copy(), self._log_density(self._cloud)
            self._move(places)
            climbs = self._log_density(self._cloud) - heights
            awaited = [each for each in places if level < _LEVELS_FOR_A_STRAY or self._cloud.may_matter(log_z, each)]
            if not any(_is_unsettled(scores[:, each], self._cloud.scores[:, each], climbs[each]) for each in awaited):
                self._cloud.log_masses += self._log_total
                return self._cloud
        raise UnsettledError

    def let_go(self, scores: np.ndarray, log_z: float) -> Cloud:
        """Let particles from elsewhere settle in the nearest modes of the posterior. Their masses mean nothing."""
        self._cloud = self._evaluated(scores)
        self._inverse_temperature, self._limit = 1.0, 0.0
        return self._settled(self._resample(self._find_clusters(scores)), log_z)

    def spread_out(self, posterior: Cloud, members: np.ndarray, is_allowed: Callable[[Cloud], np.ndarray]) -> Cloud:
        """Let copies of a few particles fill the part of the posterior that is allowed."""
        self._cloud, self._is_allowed = posterior, is_allowed
        self._inverse_temperature, self._limit = 1.0, 0.0
        self._move(self._resample([members]))
        for _ in range(_SPREADING_LEVELS):
            self._move(self._resample(self._find_clusters(self._cloud.scores)))
        return self._cloud

    def _evaluated(self, scores: np.ndarray) -> Cloud:
        log_weights, log_corrections, shortfalls = self._evaluate(scores)
        if self._units is None:  # so that findings in different units count alike
            self._units = np.array([np.median(row[row > 0]) if row.any() else 1.0 for row in shortfalls])
        total = (shortfalls / self._units[:, None]).sum(axis=0)
        total = np.where(log_weights > -np.inf, 0, np.maximum(total, TINY))
        count = len(total)
        return Cloud(scores, log_weights, log_corrections, total, np.zeros(count), np.ones(count))

    def _gains(self, cloud: Cloud) -> np.ndarray:
        """The log of the posterior over the start."""
        return cloud.log_weights + log_prior(cloud.scores) * (1 - self._spread**-2)

    def _log_density(self, cloud: Cloud) -> np.ndarray:
        logs = log_prior(cloud.scores) * self._spread**-2
        if self._inverse_temperature:
            logs += self._inverse_temperature * self._gains(cloud)
        if self._is_allowed:
            logs[~self._is_allowed(cloud)] = -np.inf
        return np.where(cloud.shortfalls <= self._limit, logs, -np.inf)

    def _tighten(self) -> bool:
        """Lower the limit on the shortfall, and return whether that was possible."""
        shortfalls = np.sort(self._cloud.shortfalls)
        lower = shortfalls[shortfalls < self._limit]
        if len(lower):
            self._limit = float(lower[min(int(_SURVIVING_SHARE * len(shortfalls)), len(lower) - 1)])
            self._cloud.log_masses[self._cloud.shortfalls > self._limit] = -np.inf
        return len(lower) > 0

    def _cool(self, clusters: list[np.ndarray]) -> None:
        """Take the longest step that leaves enough effective particles within the clusters."""
        from scipy.optimize import brentq  # it takes a while to import, and a plan with no evidence needs no search

        gains = self._gains(self._cloud)
        ordered = gains[np.concatenate(clusters)]
        sizes = np.array([len(members) for members in clusters])
        starts = sizes.cumsum() - sizes
        ordered -= np.repeat(np.maximum.reduceat(ordered, starts), sizes)

        def surplus(log_step: float) -> float:
            weights = np.exp(math.exp(log_step) * ordered)
            effective = np.add.reduceat(weights, starts) ** 2 / np.add.reduceat(weights**2, starts)
            return float(effective.sum() / len(ordered) - _EFFECTIVE_SHARE)

        step = left = 1 - self._inverse_temperature
        if surplus(math.log(left)) < 0:
            log_safe = -math.log(-ordered.min()) - 1  # no weight then falls by a third
            step = math.exp(brentq(surplus, log_safe, math.log(left), xtol=_ROUGHLY))
        self._inverse_temperature = 1.0 if step == left else self._inverse_temperature + step
        self._cloud.log_masses += step * gains

    def _resample(self, clusters: list[np.ndarray]) -> list[slice]:
        """Return where each cluster now lies. Half the particles are dealt out by mass, and half evenly."""
        cloud = self._cloud
        count = len(cloud.steps)
        log_masses = np.array([log_sum(cloud.log_masses[members]) for members in clusters])
        self._log_total += float(log_sum(log_masses))
        log_masses -= log_sum(log_masses)
        ends = np.round((np.exp(log_masses) / 2 + 0.5 / len(clusters)).cumsum() * count).astype(int)
        places = [slice(start, end) for start, end in zip([0, *ends], ends)]
        parents, new_log_masses = np.empty(count, int), np.empty(count)
        for members, place, log_mass in zip(clusters, places, log_masses):
            size = place.stop - place.start
            totals = np.exp(cloud.log_masses[members] - cloud.log_masses[members].max()).cumsum()
            parents[place] = members[systematic_parents(totals, size, self._generator.random())]
            new_log_masses[place] = log_mass - math.log(size)
        self._cloud = cloud.taken(parents)
        self._cloud.log_masses = new_log_masses
        return places

    def _move(self, places: list[slice]) -> None:
        cloud = self._cloud
        gaussians = [self._guide(cloud.scores[:, place]) for place in places]
        whitened = np.hstack([each.whitened(cloud.scores[:, place]) for each, place in zip(gaussians, places)])
        excess = self._log_density(cloud) - log_prior(whitened)
        travel = 0.0
        for move in range(_MOST_MOVES):
            if move >= _FEWEST_MOVES and travel >= _ENOUGH_TRAVEL:
                break
            noise = self._generator.standard_normal(whitened.shape)
            proposed = np.sqrt(1 - cloud.steps**2) * whitened + cloud.steps * noise
            scores = [each.root @ proposed[:, place] + each.mean[:, None] for each, place in zip(gaussians, places)]
            new = self._evaluated(np.hstack(scores))
            new_excess = self._log_density(new) - log_prior(proposed)
            accepted = np.log(self._generator.random(len(excess))) < new_excess - excess
            for name in ("scores", "log_weights", "log_corrections", "shortfalls"):
                np.copyto(getattr(cloud, name), getattr(new, name), where=accepted)
            np.copyto(whitened, proposed, where=accepted)
            np.copyto(excess, new_excess, where=accepted)
            travel += float((accepted * cloud.steps**2).mean())
            for place in places:
                change = math.exp(2 * (accepted[place].mean() - _USUAL_ACCEPTANCE))
                cloud.steps[place] = min(1.0, max(1e-3, cloud.steps[place].mean() * change))

    def _guide(self, points: np.ndarray) -> Gaussian:
        """Moves around a Gaussian hardly reach past its tails, so a cloud would shrink from level to level.

        So the guide is wider than the cloud in the directions that have narrowed, and less so if they are many.
        """
        if not np.ptp(points, axis=1).all():  # copies of one particle have no spread to go by
            return Gaussian(points.mean(axis=1), np.eye(len(points)) * (0.1 * self._spread) ** 2)
        if len(np.unique(points[0])) < _FEWEST_FOR_A_SHAPE + len(points):  # their flat would hold all later moves
            return Gaussian(points.mean(axis=1), np.diag((1 + _EXTRA_VARIANCE) * points.var(axis=1)))
        gaussian = gaussian_of(points)
        variances, axes = principal_axes(gaussian.covariance)
        is_narrow = variances < _NARROW_VARIANCE
        variances[is_narrow] *= 1 + _EXTRA_VARIANCE / max(1, is_narrow.sum())
        return Gaussian(gaussian.mean, (axes * variances) @ axes.T)


def _is_unsettled(before: np.ndarray, after: np.ndarray, climbs: np.ndarray) -> bool:
    by_chance = _BY_CHANCE / math.sqrt(len(climbs))
    if (before == after).all():  # they are caught on a point, and even their spread is only rounding
        return False
    has_grown = (after.std(axis=1) > max(_GROWTH, 1 + by_chance) * before.std(axis=1)).any()
    return bool(has_grown or climbs.mean() > by_chance * climbs.std())
