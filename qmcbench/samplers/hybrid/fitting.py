"""Fitting a mixture of Gaussians to the posterior of the normal scores, and checking that it leaves nothing out.

Clouds of particles find the posterior. Weighted even points then refine their clusters (Cappé and others, 2008).
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from qmcbench.core import progress
from qmcbench.core.compiling import clock_without_compiling
from qmcbench.core.seeds import derive_seed
from qmcbench.core.threads import one_blas_thread
from qmcbench.equations.conditions import shortfall
from qmcbench.equations.distributions import TINY
from qmcbench.equations.operations import where
from qmcbench.equations.program import Program, keeping
from qmcbench.equations.terms import Term, constant, total
from qmcbench.samplers.diagnostics import Doubt
from qmcbench.samplers.hybrid.branches import Branch, Hides
from qmcbench.samplers.hybrid.lowering import Lowered
from qmcbench.samplers.hybrid.mixture import Cluster, Gaussian, Mixture, find_clusters, log_sum
from qmcbench.samplers.hybrid.particles import (
    NEGLIGIBLE_SHARE,
    Cloud,
    Evaluate,
    Probe,
    Tempering,
    UnsettledError,
    gaussian_of,
    steep_directions,
)
from qmcbench.samplers.tally import effective_size
from qmcbench.sequences.base import SEQUENCES

MOST_DIMENSIONS = 1000
"""A Gaussian's work grows with the square of this."""
_PARTICLES = {24: 1024, 128: 2048, MOST_DIMENSIONS: 4096}
"""By the most dimensions that so many can fit a Gaussian in."""
_EXTRA_SPREAD, _CHECKING_SPREAD = 2.0, 3.0
"""A cloud's first deviation is 1 plus this, in up to 4 dimensions. In more it is less, or the way in would be too
long."""
_REFINEMENTS, _REFINING_POINTS_A_PARTICLE = 2, 4
"""The first round weighs the clusters, and the second shapes them. Both together cost about one level of moves."""
_PARTICLES_IN_A_BRANCH, _PARTICLES_A_DIMENSION = 256, 32
"""There may be many branches, and the search of one only has to find its mode."""
_THIN_BRANCH = 0.1
"""A branch that seems to hold a smaller share of the posterior is searched."""
_FEWEST_IN_A_BRANCH = 100
"""So is one whose weighted points are worth fewer equal ones than this."""
_SELDOM_AT_THE_START = 0.03
"""Any branch that a larger share of the start takes has some tens of particles, and they find its slope."""
_LURE = 10.0
"""What the search for a coincidence adds to the log weight for each rare branch, to outweigh its rarity."""
_GUESSED_MASS = 0.01
"""Of what the search of a branch finds, until weighted points tell better."""
_TYPICAL_SAMPLES = 2**16
"""The fit is checked for so many, and mended if it falls short."""
_MOST_FITS = 4
"""Each costs a whole search. What is still neglected after them is a doubt."""
_NEGLECTED_WEIGHT = 20
"""Times the mean weight. A point that weighs more lies where the mixture is far too thin."""

_UNCHECKED = "so a mode that all runs missed cannot be ruled out"
_NOT_FOUND = Doubt(
    f"the search for the posterior failed to meet the evidence, {_UNCHECKED}",
    "Check that it is possible. If it is, widen a very narrow condition, or give a value as a window with --given",
)
_UNSETTLED = Doubt(
    f"the search for the posterior failed to settle, {_UNCHECKED}",
    "Narrow any prior that is far wider than the findings, or widen a very narrow finding",
)
_OUT_OF_TIME = Doubt(f"the search for the posterior ran out of time, {_UNCHECKED}", "Allow more --seconds, or set none")


class _SearchFailedError(Exception):
    def __init__(self, doubt: Doubt) -> None:
        self.doubt = doubt


class Fit(NamedTuple):
    mixture: Mixture
    check: Cloud | None
    """None if the search for the posterior failed, or had nothing to look for."""
    branches: tuple[Cloud, ...] = ()
    sample: Cloud | None = None
    """Weighted points from the mixture. They show what the network's own tables would miss."""
    failure: Doubt | None = None
    """Set if the search failed."""

    def probes(self, mixture: Mixture | None) -> list[Probe]:
        """The check's comes first, and then the branches'. With no mixture, they are for the network's own tables."""
        if self.check is None:
            return []
        probes = [self.check.probe(mixture), *(cloud.probe(mixture, is_whole=False) for cloud in self.branches)]
        return [*probes, self.sample.probe(None)] if self.sample and not mixture else probes


class _Shares(NamedTuple):
    """How a branch fares among the weighted points, and among points as a search starts with them."""

    branch: Branch
    of_posterior: float
    effective_points: float
    of_start: float

    @property
    def needs_a_search(self) -> bool:
        is_thin = self.of_posterior < _THIN_BRANCH or self.effective_points < _FEWEST_IN_A_BRANCH
        if self.branch.hides is Hides.A_SLOPE:
            return is_thin and self.of_start < _SELDOM_AT_THE_START
        return is_thin and self.branch.hides is Hides.ANOTHER_SHAPE


class Search:
    """The search for the posterior. If it takes over `seconds`, it fails."""

    def __init__(self, lowered: Lowered, seconds: float | None = None) -> None:
        self.evaluations = 0
        self._lowered = lowered
        self._deadline = clock_without_compiling() + (seconds or math.inf)
        self._inputs = [each for each in lowered.inputs if each.is_score]
        self._dimension = len(self._inputs)
        self._count = next((count for most, count in _PARTICLES.items() if self._dimension <= most), 0)
        self._count_in_a_branch = min(
            self._count, max(_PARTICLES_IN_A_BRANCH, _PARTICLES_A_DIMENSION * self._dimension)
        )
        self._posterior = self._evaluator(lowered.log_weight)
        self._status = progress.Status("Searching for the posterior")
        self._mixture = Mixture([], self._dimension)
        """The best so far."""
        self._directions = np.empty((0, self._dimension))
        """Those along which clusters are looked for. Finding them takes time, so `fit` does that."""

    def fit(self, seed: int) -> Fit:
        if not self._dimension:  # nothing is drawn above the evidence, so there is no mode to miss
            return Fit(self._mixture, None)
        if not self._count:
            return Fit(self._mixture, None, failure=_too_many_draws(self._dimension))
        try:
            with one_blas_thread(), np.errstate(all="ignore"):
                self._directions = steep_directions(self._posterior, self._dimension, derive_seed(seed, "directions"))
                return self._checked_fit(seed)
        except _SearchFailedError as error:
            return Fit(self._mixture, None, failure=error.doubt)
        except UnsettledError:
            return Fit(self._mixture, None, failure=_UNSETTLED)

    def _checked_fit(self, seed: int) -> Fit:
        """Each check is a fresh search. What it finds neglected gets components of its own, and is checked again."""
        clusters = self._clusters_of(self._whole_posterior(derive_seed(seed, "fit"), _EXTRA_SPREAD))
        branches: tuple[Cloud, ...] = ()
        if self._lowered.branches:
            branches = self._in_other_branches(clusters, seed)
            clusters += [each for cloud in branches for each in self._clusters_of(cloud, _GUESSED_MASS)]
        self._status = progress.Status("Checking the fit to the posterior")
        for attempt in range(_MOST_FITS):
            mixture, log_z, sample = self._refined(clusters, derive_seed(seed, "refine", attempt))
            self._mixture = mixture
            check = self._whole_posterior(derive_seed(seed, "check", attempt), _CHECKING_SPREAD)
            if overlooked := self._overlooked(check, mixture, log_z):
                its_seed = derive_seed(seed, "overlooked", attempt)
                mixture, log_z, sample = self._refined(mixture.clusters + overlooked, its_seed)
            fit = Fit(mixture, check, branches, sample)
            missing = [
                (found, probe)
                for found, probe in zip((check, *branches), fit.probes(mixture))
                if probe.finds_unseen_mass(log_z, _TYPICAL_SAMPLES)
            ]
            if not missing or attempt == _MOST_FITS - 1:
                break
            found, probe = max(missing, key=lambda each: each[1].share(log_z))
            clusters = list(mixture.clusters)
            if neglected := self._neglected(found, mixture, log_z, derive_seed(seed, "mend", attempt)):
                share = probe.share(log_z) * float(found.masses[_is_neglected(found, mixture, log_z)].sum())
                clusters += self._clusters_of(neglected, share)
        return fit

    def _whole_posterior(self, seed: int, extra_spread: float) -> Cloud:
        cloud = Tempering(self._posterior, self._directions, self._spread(extra_spread), self._count, seed).run()
        if cloud is None:
            raise _SearchFailedError(_NOT_FOUND)
        return cloud

    def _spread(self, extra: float = _CHECKING_SPREAD) -> float:
        return 1 + extra * min(1, math.sqrt(4 / self._dimension))

    def _in_other_branches(self, clusters: list[Cluster], seed: int) -> tuple[Cloud, ...]:
        """No slope leads into another branch, so each that the clusters hardly reach gets a search of its own."""
        mixture, log_z, sample = self._refined(clusters, derive_seed(seed, "branches"), rounds=1)
        if sample is None:
            return ()
        shares = self._shares_of_branches(sample, seed)
        untaken = [each.branch.condition for each in shares if each.needs_a_search]
        clouds, began = [], clock_without_compiling()
        for number, condition in enumerate(untaken):
            forecast = (clock_without_compiling() - began) / number * (len(untaken) - number) if number else math.inf
            self._status = progress.Status(f"Searching branch {number + 1} of {len(untaken)}", seconds_left=forecast)
            within = self._evaluator(self._lowered.log_weight + where(condition, 0, -math.inf), shortfall(condition))
            clouds.append(self._side_search(within, derive_seed(seed, "branch", number)).run(log_z))
        clouds.append(self._coincidence(shares, mixture, log_z, derive_seed(seed, "coincidence")))
        return tuple(cloud for cloud in clouds if cloud and cloud.may_matter(log_z))

    def _coincidence(self, shares: list[_Shares], mixture: Mixture, log_z: float, seed: int) -> Cloud | None:
        """A mode may need many rare things at once, however its equation spells that.

        So particles are lured into as many rare branches as they can take. Then they are let go, and keep only those
        that the evidence holds them in.
        """
        rare = [each for each in shares if each.of_posterior < 1 / 2 and each.of_start > 0]
        if math.prod(each.of_start for each in rare) > _SELDOM_AT_THE_START:
            return None
        taken = total(each.branch.condition for each in rare)
        lured = self._evaluator(self._lowered.log_weight - self._lowered.log_correction + _LURE * taken)
        luring = Tempering(lured, self._directions, self._spread(), self._count, seed)  # few particles get all the way
        cloud = luring.run(log_z=math.inf)  # it is only a start, and need not settle
        cloud = cloud and cloud.taken(np.argsort(-cloud.log_weights, kind="stable")[: self._count_in_a_branch])
        cloud = cloud and self._side_search(self._posterior, derive_seed(seed, "let go")).let_go(cloud.scores, log_z)
        cloud = cloud and self._neglected(cloud, mixture, log_z, derive_seed(seed, "spread"))
        sample = cloud and self._refined(self._clusters_of(cloud), derive_seed(seed, "weigh"), rounds=1)[2]
        if cloud is None or sample is None:
            return None
        # No tempering led here, so weighted points around the cloud have to tell its mass.
        log_weights = sample.log_masses[_is_neglected(sample, mixture, log_z)]
        if not len(log_weights):
            return None
        cloud.log_masses += log_sum(log_weights) - math.log(len(sample.steps)) - log_sum(cloud.log_masses)
        return cloud

    def _side_search(self, evaluate: Evaluate, seed: int) -> Tempering:
        return Tempering(evaluate, self._directions, self._spread(), self._count_in_a_branch, seed)

    def _shares_of_branches(self, sample: Cloud, seed: int) -> list[_Shares]:
        """Several nodes may branch on the same condition. The points of a start tell which are the same."""
        branches = self._lowered.branches
        program = Program(self._inputs, constant(0), [], keeping(shortfall(each.condition) for each in branches))
        wide = np.random.default_rng(seed).normal(0, self._spread(), (self._dimension, self._count))
        start = program.evaluate(wide).kept
        is_taken = program.evaluate(sample.scores).kept == 0
        masses, squares = is_taken @ sample.masses, is_taken @ sample.masses**2
        distinct: dict[object, _Shares] = {}
        for branch, mass, square, at_start in zip(branches, masses, squares, start):
            of_start = float((at_start == 0).mean())
            # Two conditions that no point tells apart may still differ where none has been.
            key = branch.hides, (at_start.tobytes() if np.ptp(at_start) else branch.condition)
            distinct[key] = _Shares(branch, mass, mass**2 / (square or 1), of_start)
        return list(distinct.values())

    def _neglected(self, found: Cloud, mixture: Mixture, log_z: float, seed: int) -> Cloud | None:
        """Spread particles over the part of the posterior in which the mixture gives large weights."""
        is_neglected = partial(_is_neglected, mixture=mixture, log_z=log_z)
        members = np.flatnonzero(is_neglected(found))
        if not len(members):
            return None
        tempering = Tempering(self._posterior, self._directions, 1.0, self._count, seed)
        return tempering.spread_out(found, members, is_neglected)

    def _overlooked(self, check: Cloud, mixture: Mixture, log_z: float) -> list[Cluster]:
        """Return the check's clusters that lie high, and away from the mixture.

        One that reached its mode late has far too low a mass to raise a doubt. Weighted points must weigh it.
        """
        is_neglected = _is_neglected(check, mixture, log_z)
        return [
            Cluster(gaussian_of(check.scores[:, members]), _GUESSED_MASS)
            for members in find_clusters(check.scores, self._directions)
            if is_neglected[members].mean() > 1 / 2 and check.may_matter(log_z, members)
        ]

    def _clusters_of(self, cloud: Cloud, share: float = 1.0) -> list[Cluster]:
        masses = share * cloud.masses
        return [
            Cluster(gaussian_of(cloud.scores[:, members]), float(masses[members].sum()))
            for members in find_clusters(cloud.scores, self._directions)
        ]

    def _evaluator(self, log_weight: Term, *shortfalls: Term) -> Evaluate:
        """All the work of a search passes through here, so this is where it keeps to its time."""
        lowered = self._lowered
        kept = [lowered.log_correction, *lowered.shortfalls, *shortfalls]
        program = Program(self._inputs, log_weight, lowered.checks, keeping(kept))

        def evaluate(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            if clock_without_compiling() > self._deadline:
                raise _SearchFailedError(_OUT_OF_TIME)
            progress.report(self._status)
            self.evaluations += scores.shape[1]
            log_weights, values, faults = program.evaluate(scores)
            log_weights[(faults > 0) | np.isnan(log_weights)] = -np.inf
            return log_weights, values[0], np.nan_to_num(values[1:], nan=1 / TINY)

        return evaluate

    def _refined(
        self, clusters: list[Cluster], seed: int, rounds: int = _REFINEMENTS
    ) -> tuple[Mixture, float, Cloud | None]:
        """Return a better mixture, the log of Z, and the last sample."""
        count = _REFINING_POINTS_A_PARTICLE * self._count
        mixture, log_z, sample = Mixture(clusters, self._dimension), -math.inf, None
        for number in range(rounds):
            sequence = SEQUENCES.create("scrambled-sobol").component
            points = sequence.points(1 + self._dimension, count, derive_seed(seed, number)).block(0, count)
            log_ratios = mixture.transform(points[0], points[1:])
            of_evidence, log_corrections, _ = self._posterior(points[1:])
            log_weights = log_ratios + of_evidence
            if log_weights.max() == -math.inf:
                break
            sample = Cloud(points[1:], of_evidence, log_corrections, np.zeros(count), log_weights, np.ones(count))
            log_z = float(log_sum(log_weights)) - math.log(count)
            clusters = _refitted(mixture.clusters, points[1:], np.exp(log_weights - log_z) / count)
            mixture = Mixture(clusters, self._dimension)
        return mixture, log_z, sample


def _is_neglected(cloud: Cloud, mixture: Mixture, log_z: float) -> np.ndarray:
    return cloud.probe(mixture).log_weights > log_z + math.log(_NEGLECTED_WEIGHT)


def _too_many_draws(count: int) -> Doubt:
    return Doubt(
        f"the evidence depends on {count:,} draws, and the search takes at most {MOST_DIMENSIONS:,}, {_UNCHECKED}",
        "Merge draws, as a sum of normals is one normal, or ask with fewer findings. More time will not help",
    )


def _refitted(clusters: list[Cluster], points: np.ndarray, weights: np.ndarray) -> list[Cluster]:
    """One step of expectation-maximisation. A cluster that few points have met mostly keeps its shape."""
    logs = np.array([each.gaussian.log_density(points) + math.log(max(each.mass, TINY)) for each in clusters])
    refitted = []
    for (gaussian, _), shares in zip(clusters, np.exp(logs - log_sum(logs)) * weights):
        if (mass := float(shares.sum())) < NEGLIGIBLE_SHARE:
            continue
        effective = effective_size(shares)
        new = Gaussian.fitted(points, shares / mass, effective)
        trust = effective / (effective + 2 * len(points) + 8)
        mean = trust * new.mean + (1 - trust) * gaussian.mean
        refitted.append(Cluster(Gaussian(mean, trust * new.covariance + (1 - trust) * gaussian.covariance), mass))
    return refitted
