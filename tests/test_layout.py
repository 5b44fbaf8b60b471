"""No two names of modules or packages differ only by a suffix, because a newcomer could not tell them apart."""

from itertools import combinations

import pytest

from tests.conftest import ROOT

ENDINGS = "e y s ies ing ed er or ion ation ition ator ate and ant ent ence ance ment al ive ity ic able"
SUFFIXES = {"", *(ending + plural for ending in ENDINGS.split() for plural in ("", "s"))}
SHORTEST_STEM = 3


def stems(name):
    """Return what is left of a name without each suffix that it could have."""
    found = {name.removesuffix(suffix) for suffix in SUFFIXES}
    # A suffix may double the last letter, as in "plan" and "planner".
    found |= {stem[:-1] for stem in found if stem != name and stem[-2:] == stem[-1:] * 2}
    return {name} | {stem for stem in found if len(stem) >= SHORTEST_STEM}


def differ_by_a_suffix(first, second):
    return first != second and bool(stems(first) & stems(second))


@pytest.mark.parametrize(
    "pair",
    [
        "sampler samplers",
        "integrand integrators",
        "integration integrator",
        "integrals integrands",
        "plan planner",
        "runner running",
        "query queries",
        "sample sampling",
        "box boxes",
    ],
)
def test_names_that_are_too_close(pair):
    assert differ_by_a_suffix(*pair.split())


@pytest.mark.parametrize("pair", ["kernel kernel", "random random_evidence", "integrals intervals", "core scores"])
def test_names_that_are_fine(pair):
    assert not differ_by_a_suffix(*pair.split())


def test_no_two_names_differ_only_by_a_suffix():
    modules = [path.relative_to(ROOT).with_suffix("") for path in (ROOT / "qmcbench").rglob("*.py")]
    names = sorted({part for module in modules for part in module.parts if not part.startswith("__")})
    assert names
    assert [pair for pair in combinations(names, 2) if differ_by_a_suffix(*pair)] == []
