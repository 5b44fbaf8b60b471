import dataclasses
import gzip
import re
import subprocess
import sys
import warnings

import numpy as np
import pytest

from qmcbench import InputError, load_network
from tests.generators import random_markov_network, random_network
from tests.oracles import to_pgmpy, to_pyagrum
from tests.writers import WRITERS, write_uai

pytestmark = pytest.mark.filterwarnings("ignore::qmcbench.InputWarning")

SAVED_AS = {
    "plain": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "CRLF and trailing spaces": lambda text: text.replace("\n", "  \r\n").encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}
AWKWARD = ("table", "variable", "Größe", "温度", "a", "A", "0", "probability")


def assert_same(read, written, names=True):
    assert not names or (read.nodes, read.states) == (written.nodes, written.states)
    assert len(read.factors) == len(written.factors)
    for ours, theirs in zip(read.factors, written.factors):
        np.testing.assert_allclose(ours.spread_over(theirs.scope), theirs.table, atol=1e-15, rtol=0)


@pytest.mark.parametrize("saved_as", SAVED_AS)
@pytest.mark.parametrize("extension", WRITERS)
def test_random_networks_in_any_layout(extension, saved_as, write):
    for seed in range(8):
        generator = np.random.default_rng([seed, list(SAVED_AS).index(saved_as)])
        network = random_network(generator, states=(1, 4), zeros=0.2)
        if seed % 2:
            states = tuple(("default", "é", "010", "1.50")[: len(states)] for states in network.states)
            network = dataclasses.replace(network, nodes=AWKWARD, states=states)
        name = f"net.{extension.upper() if seed % 3 else extension}{'.gz' * (saved_as == 'gzip')}"
        content = SAVED_AS[saved_as](WRITERS[extension](network, generator))
        assert_same(load_network(write(name, content)), network, names=extension != "uai")


@pytest.mark.parametrize("extension", ["bif", "xdsl", "net"])
def test_a_windows_code_page(extension, write):
    network = dataclasses.replace(random_network(0, 2), nodes=("Fièvre", "Größe"))
    assert_same(load_network(write(f"net.{extension}", WRITERS[extension](network).encode("cp1252"))), network)


def test_bif_names_with_spaces_and_punctuation(write):
    network = dataclasses.replace(random_network(1, 4, parents=3), nodes=("blood pressure", "a, b", "x // y", "{(|)};"))
    for seed in range(10):
        assert_same(load_network(write("net.bif", WRITERS["bif"](network, np.random.default_rng(seed)))), network)


def test_reading_xmlbif_does_not_import_pgmpy(write, tmp_path, monkeypatch):
    monkeypatch.setenv("QMCBENCH_CACHE", str(tmp_path / "cache"))  # a stored network would skip the reader
    path = write("net.xmlbif", WRITERS["xmlbif"](random_network(0)))
    code = "import sys, qmcbench; qmcbench.load_network(sys.argv[1]); print('pgmpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code, path], text=True).strip() == "False"


def test_markov_networks(write):
    network = random_markov_network(0)
    assert_same(load_network(write("net.uai", write_uai(network))), network, names=False)


@pytest.mark.parametrize("extension", ["bif", "xdsl", "bifxml", "net"])
def test_files_that_pyagrum_writes(extension):
    import pyagrum

    network = random_network(2)
    pyagrum.saveBN(to_pyagrum(network), f"net.{extension}")
    assert_same_by_name(load_network(f"net.{extension}"), network)


@pytest.mark.parametrize("extension", ["bif", "xmlbif", "xdsl", "net"])
def test_files_that_pgmpy_writes(extension):
    network = random_network(2)
    to_pgmpy(network).save(f"net.{extension}", filetype=extension)
    assert_same_by_name(load_network(f"net.{extension}"), network, 2e-4)


def assert_same_by_name(read, written, tolerance=2e-6):
    for scope, table in written.factors:
        numbers = [read.index[written.nodes[node]] for node in scope]
        np.testing.assert_allclose(read.factors[numbers[-1]].spread_over(numbers), table, atol=tolerance)


def test_uai_that_pyagrum_writes():
    import pyagrum

    network = random_network(2)
    pyagrum.saveBN(to_pyagrum(network), "net.uai")
    assert_same_by_name(dataclasses.replace(load_network("net.uai"), nodes=network.nodes), network)


def test_a_pgmpy_model_in_memory():
    network = random_network(3)
    assert_same(load_network(to_pgmpy(network)), network)


@pytest.mark.parametrize("extension", WRITERS)
def test_a_mutated_file_loads_validly_or_gets_our_error(extension, write):
    generator, refused = np.random.default_rng(0), 0
    pieces = re.findall(r"[\w.]+|\s+|.", WRITERS[extension](random_network(5, 4), generator))
    for _ in range(250):
        mutated, (place, other) = list(pieces), generator.integers(len(pieces), size=2)
        noise = generator.choice(["", "-1", "nan", "1e999", '"', "/*", "}", "9" * 30, "\x00", "²", pieces[other]])
        mutated[place : place + generator.choice([0, 1, 1, 5, len(pieces)])] = [noise]
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", RuntimeWarning)
                network = load_network(write(f"net.{extension}", "".join(mutated)))
        except InputError:
            refused += 1
        else:
            assert all((table >= 0).all() for _, table in network.factors)
            sums = np.concatenate([table.sum(axis=-1).ravel() for _, table in network.factors])
            if network.directed:
                assert np.allclose(sums, 1)
            else:  # rows that sum to less than 1 are taken to hold evidence
                assert extension in ("uai", "erg")
                assert sums.min() < 0.98 and sums.max() <= 1.02
    assert 100 < refused < 250
