import numpy as np
import pytest

from benchmarks.instances import answer_file, competition_files, load_instance, reference_marginals
from qmcbench.elimination.exact import solve_exactly


@pytest.mark.parametrize("name", ["BN_12", "BN_26", "BN_40", "pedigree1", "Promedus_19", "linkage_21", "Grids_18"])
def test_an_instance_of_each_family_agrees_with_its_answer(name):
    path = competition_files().get(name)
    if path is None or not answer_file(path).exists():
        pytest.skip("the competitions' instances and their answers are not here: point QMCBENCH_PATH at them")
    query = load_instance(path)
    np.testing.assert_allclose(solve_exactly(query).marginals, reference_marginals(path, query), atol=1e-5)
