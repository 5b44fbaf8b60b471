import numpy as np
import pytest

from qmcbench import InputError, MarkovChain


def test_the_lectures_grasshopper():
    chain = MarkovChain.grasshopper()
    # The lecture gives 0.5 for one neighbour after one step, which is a slip.
    assert chain.distribution(1, 0).loc[-1:1].tolist() == [0.25, 0.5, 0.25]
    assert chain.distribution(2, 0).loc[-2:2].tolist() == [0.0625, 0.25, 0.375, 0.25, 0.0625]
    assert chain.distribution(1, 4)[4] == 0.75
    assert chain.stationary().tolist() == pytest.approx([1 / 9] * 9)


def test_a_path_spends_the_stationary_share_in_each_state():
    chain = MarkovChain([[0.9, 0.1], [0.3, 0.7]], "ab")
    assert chain.stationary().tolist() == pytest.approx([0.75, 0.25])
    # The standard error is √(0.1875 × 4 / 20,000) = 0.006.
    assert chain.path(20_000, "b").count("a") / 20_001 == pytest.approx(0.75, abs=0.025)


def test_bad_chains():
    with pytest.raises(InputError, match="not a distribution"):
        MarkovChain([[0.5, 0.6], [1, 0]])
    with pytest.raises(InputError, match="more than one"):
        MarkovChain(np.eye(2)).stationary()


def test_ragged_rows_are_refused():
    with pytest.raises(InputError, match="must be square"):
        MarkovChain([[1], [0.5, 0.5]])
