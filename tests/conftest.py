import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import settings

from qmcbench.cli import commands
from qmcbench.model.library import available_networks, load_network
from qmcbench.report.claims.judging import judge
from qmcbench.report.claims.replications import read_replications
from qmcbench.report.claims.specs import read_paper

ROOT = Path(__file__).parent.parent

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


def stored_paper(name):
    """A paper, judged by the committed replications."""
    paper = read_paper(name)
    return judge(paper, read_replications(paper, ROOT / "results"))


def pytest_addoption(parser):
    parser.addoption("--update-docs", action="store_true", help="rewrite the output and figures in the manual")


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """Keep the tests out of the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("QMCBENCH_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_works():
    """A script's background job ignores SIGINT, and its children would too. A handler is not passed on."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def own_modules(tmp_path):
    """Forget the modules that a test wrote, so that a later test can write others of the same name."""
    before = set(sys.modules)
    yield
    for name in set(sys.modules) - before:
        file = getattr(sys.modules[name], "__dict__", {}).get("__file__") or ""
        if name.startswith("qmcbench_user_") or Path(file).is_relative_to(tmp_path):
            del sys.modules[name]


@pytest.fixture
def cpcs():
    if "cpcs179" not in available_networks():
        pytest.skip("CPCS is not here: point QMCBENCH_PATH at it")
    return load_network("cpcs179")


@pytest.fixture
def formats():
    """Files that other tools wrote, which are not ours to commit."""
    folder = Path(os.environ.get("QMCBENCH_FORMATS", ROOT.parent / "shared" / "formats"))
    if not folder.is_dir():
        pytest.skip("the sample files of other tools are not here: point QMCBENCH_FORMATS at them")
    return folder


@pytest.fixture
def write(tmp_path):
    def write_file(name, content):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write_file


class Command:
    """Runs `qmcbench` in this process, where an unhandled exception fails the test."""

    def __call__(self, *arguments, status=0):
        result = CliRunner().invoke(commands, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    def json(self, *arguments, status=0):
        return json.loads(self(*arguments, "--format", "json", status=status).stdout)

    def refusal(self, *arguments):
        result = self(*arguments, status=2)
        assert result.stdout == ""
        assert result.stderr.count("Error:") == 1
        return result.stderr

    @staticmethod
    def process(*arguments, **options):
        command = [sys.executable, "-m", "qmcbench", *map(str, arguments)]
        return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, encoding="utf-8", **options)


@pytest.fixture
def cli():
    return Command()


@pytest.fixture
def tables():
    """The bytes of the tables that every rerun must give again."""
    return lambda folder: [(Path(folder) / f"{name}.csv").read_bytes() for name in ("errors", "mse", "alpha")]
