import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qmcbench
from qmcbench import points
from qmcbench.model.network import Factor
from qmcbench.samplers.forward.program import Program
from qmcbench.sequences.base import Points


def is_latin(sample):
    return (np.arange(len(sample)) == np.sort(np.floor(sample * len(sample)), axis=0).T).all()


@given(size=st.integers(1, 70_000), seed=st.integers(0, 99), jitter=st.booleans())
def test_one_point_in_each_interval(size, seed, jitter):
    assert is_latin(points("lhs", size, 3, seed, jitter=jitter))


def test_cascades_by_count_and_by_size():
    assert all(map(is_latin, np.split(points("cascaded-lhs", 6002, 3, blocks=4), [1500, 3001, 4501])))
    assert all(map(is_latin, np.split(points("cascaded-lhs", 130, 3, block_size=50), [50, 100])))
    assert not is_latin(points("cascaded-lhs", 130, 3, block_size=50))


@pytest.mark.parametrize("size", [1025, 4099, 10_000])
def test_the_keyed_permutation_is_as_good_as_a_shuffle(size):
    """For a true shuffle each statistic is χ² over its degrees of freedom, with mean 1."""
    ranks = (points("lhs", size, 1000) * size).astype(int)
    for cells in (2, 16):
        coarse, place = ranks * cells // size, (np.arange(size) * cells // size)[:, None]
        for first, second in ((coarse[:, ::2], coarse[:, 1::2]), (coarse[1:], coarse[:-1]), (coarse, place)):
            counts = np.array([np.bincount(column, minlength=cells**2) for column in (first * cells + second).T])
            statistics = counts.var(axis=1) * cells**2 / counts.mean() / (cells - 1) ** 2
            assert abs(statistics.mean() - 1) < 4 * np.sqrt(2 / (cells - 1) ** 2 / len(statistics)) + 0.01


@pytest.mark.parametrize("jitter", [True, False])
def test_root_nodes_come_in_exact_proportion(jitter):
    answer = qmcbench.infer("coma", sampler="logic", sequence={"name": "lhs", "jitter": jitter}, n=16_000)
    assert answer.marginals["MetastCancer"]["present"] == pytest.approx(0.2, abs=1e-15)


class OneRow(Points):
    def __init__(self, ranks):
        unjittered = np.sort(points("lhs", 100, 1, jitter=False)[:, 0])
        self.dimension, self.point = len(ranks), unjittered[np.array(ranks) - 1]

    def fill(self, start, out):
        out[:, 0] = self.point * 2**31


@pytest.mark.parametrize(("rank_of_c", "state_of_c"), [(56, 1), (28, 0), (29, 1), (80, 1), (81, 2)])
def test_the_papers_worked_row(rank_of_c, state_of_c):
    """{47, 32, 56} gives a2, b1, c2. The paper's text has only C's table, so those of A and B are ours."""
    c = [
        [[0.01, 0.68, 0.31], [0.04, 0.93, 0.03]],
        [[0.28, 0.52, 0.2], [0.06, 0.12, 0.82]],
        [[0.18, 0.5, 0.32], [0.82, 0.1, 0.08]],
    ]
    tables = [
        Factor((0,), np.array([0.2, 0.35, 0.45])),
        Factor((1,), np.array([0.4, 0.6])),
        Factor((0, 1, 2), np.array(c)),
    ]
    counts = Program([3, 2, 3], tables, [], [(0, 1, 2)]).run(OneRow([47, 32, rank_of_c]), np.arange(3), 0, 1)
    assert np.argwhere(counts.sums.reshape(3, 2, 3)).tolist() == [[1, 0, state_of_c]]
