import numpy as np
import pytest
from scipy import stats
from scipy.stats import qmc

import qmcbench
from qmcbench import InputError, points
from qmcbench.sequences.base import SEQUENCES
from tests.sequences.test_families import is_net

SOBOLS = ["sobol", "scrambled-sobol", "owen-sobol"]
DIGITS = 52


def digits_of(sample):
    """Add a last axis with the binary digits, from the first."""
    return (sample * 2.0**DIGITS).astype(np.int64)[..., None] >> np.arange(DIGITS)[::-1] & 1


def shared_digits(coordinate):
    """For each pair, how many first digits are the same."""
    whole = (coordinate * 2.0**DIGITS).astype(np.int64)
    return DIGITS - np.frexp(whole[:, None] ^ whole)[1]


def test_the_scramble_keeps_a_net():
    assert all(is_net(points("owen-sobol", 2048, 2, seed=5, skip=block * 2048), 2, 11) for block in (0, 7, 2**23))


def test_a_flip_depends_only_on_the_digits_before_it():
    def scattered(name):
        realisation = SEQUENCES.create(name).component.points(3, 2**35, 1)
        return np.hstack([realisation.block(2**power - 10, 20) for power in range(5, 36)])

    for plain, scrambled in zip(scattered("sobol"), scattered("owen-sobol")):
        assert np.array_equal(shared_digits(plain), shared_digits(scrambled))


def test_the_flips_of_all_prefixes_are_independent():
    """A linear scramble fails this: in it, the flips of a digit have only as many free bits as there are digits."""

    def worst_pvalue(name):
        flips = []
        for seed in range(8):
            scrambled = points(name, 2**13, 2, seed=seed)[order, 1]
            flips.append(digits_of(scrambled) ^ digits_of(plain[order]))
        pvalues = []
        for digit in range(6, DIGITS):
            one_for_each_prefix = np.array(flips)[:, :: 2 ** max(13 - digit, 0), digit]
            patterns = one_for_each_prefix.reshape(-1, 4) @ [1, 2, 4, 8]
            pvalues.append(stats.chisquare(np.bincount(patterns, minlength=16)).pvalue)
        return min(pvalues)

    plain = points("sobol", 2**13, 2)[:, 1]
    order = plain.argsort()
    assert worst_pvalue("owen-sobol") > 1e-3 / DIGITS
    assert worst_pvalue("scrambled-sobol") < 1e-20


def test_the_error_is_that_of_stratified_sampling():
    """In one dimension the scramble puts an independent uniform point in each interval, so Var = 1 / (12 N³)."""
    size = 2**11
    errors = np.array([points("owen-sobol", size, 3, seed=seed).mean(axis=0) - 0.5 for seed in range(400)])
    assert stats.kstest(errors.ravel() * np.sqrt(12 * size**3), "norm").pvalue > 1e-3


@pytest.mark.parametrize("name", SOBOLS)
@pytest.mark.parametrize("order", [2, 3, 5, 8])
def test_interlacing_takes_a_digit_from_each_scrambled_coordinate_in_turn(name, order):
    groups = digits_of(points(name, 700, 3 * order, seed=2, skip=123_456_789)).reshape(700, 3, order, DIGITS)
    expected = groups.swapaxes(2, 3).reshape(700, 3, -1)[..., :DIGITS]
    assert np.array_equal(digits_of(points(name, 700, 3, seed=2, skip=123_456_789, interlacing=order)), expected)


@pytest.mark.parametrize("name", SOBOLS)
def test_interlaced_points_are_the_same_in_any_block_and_in_fixed_point(name):
    realisation = SEQUENCES.create({"name": name, "interlacing": 2}).component.points(3, 4000, 3)
    expected = realisation.block(0, 4000)[:, 777:]
    assert np.array_equal(realisation.block(777, 3223), expected)
    tiles = realisation.tiles(777, 3223)
    tile, column = np.divmod(tiles.first + np.arange(tiles.length), tiles.points.shape[1])
    assert np.array_equal(tiles.points[:, column] ^ tiles.masks[tile].T, np.floor(expected * 2**31))


def test_interlaced_points_equal_those_made_from_scipys():
    pairs = digits_of(qmc.Sobol(4, scramble=False).random(512))[..., : DIGITS // 2]
    weights = 4.0 ** -np.arange(1, DIGITS // 2 + 1)
    assert np.array_equal(points("sobol", 512, 2, interlacing=2), (2 * pairs[:, ::2] + pairs[:, 1::2]) @ weights)


@pytest.mark.parametrize(("dimension", "order", "least"), [(2, 1, 1.3), (2, 2, 1.9), (1, 2, 2.3), (1, 3, 3)])
def test_the_error_falls_at_the_rate_of_the_order(dimension, order, least):
    """Dick (2011) proves N^−(order + 1/2), times a power of log N that grows with the order and the dimension."""
    sizes, errors = 2 ** np.arange(6, 14), []
    for seed in range(30):
        x = points("owen-sobol", sizes[-1], dimension, seed=seed, interlacing=order)
        values = (x * np.exp(x)).prod(axis=1)
        errors.append([values[:size].mean() - 1 for size in sizes])
    assert -np.polyfit(np.log(sizes), np.log(np.square(errors).mean(axis=0)) / 2, 1)[0] > least


@pytest.mark.parametrize("name", SOBOLS)
def test_interlacing_divides_the_most_dimensions(name):
    assert points(name, 2, 10_600, interlacing=2).shape == (2, 10_600)
    with pytest.raises(InputError, match=r"interlacing of 2.*10,600"):
        points(name, 2, 10_601, interlacing=2)


@pytest.mark.parametrize("sequence", ["owen-sobol", {"name": "owen-sobol", "interlacing": 2}])
@pytest.mark.parametrize("network", ["asia", "waste"])
def test_networks_take_the_points_on_any_number_of_threads(network, sequence):
    method = {"sampler": "likelihood-weighting", "sequence": sequence, "n": 2**17}
    alone, shared = (qmcbench.infer(network, jobs=jobs, **method) for jobs in (1, 2))
    assert alone.table.equals(shared.table)
    for node, states in qmcbench.exact_marginals(network).marginals.items():
        assert alone.marginals[node] == pytest.approx(states, abs=2e-3)


def test_no_flip_follows_from_flips_at_other_depths():
    """Over many seeds, the coins of the 63 prefixes of up to five digits obey no equation modulo 2."""
    plain = digits_of(points("sobol", 64, 1)[:, 0])
    order = np.lexsort(plain.T[::-1])
    basis = []
    for seed in range(100):  # so many random rows fall short of full rank once in 2^37 times
        flips = (digits_of(points("owen-sobol", 64, 1, seed=seed)[:, 0]) ^ plain)[order]
        coins = np.concatenate([flips[:: 64 >> depth, depth] for depth in range(6)])
        row = int("".join(map(str, coins)), 2)
        for earlier in basis:
            row = min(row, row ^ earlier)
        basis += [row] * bool(row)
    assert len(basis) == 63
