"""Long work shows itself on a terminal, and a tolerance that is far off ends it early."""

import io
import sys

import pytest

import qmcbench
from qmcbench.cli import output
from qmcbench.core import progress
from qmcbench.estimation import sequential

CALLS = {
    "hybrid": lambda **stop: qmcbench.infer("levee", nodes="Loss", relative=True, **stop),
    "discrete": lambda **stop: qmcbench.infer("asia", nodes="lung", sampler="logic", **stop),
    "integral": lambda **stop: qmcbench.integrate(lambda x: 1.0 * (x.sum(axis=1) < 1), dimension=3, **stop),
    "sensitivity": lambda **stop: qmcbench.sensitivity("levee", "Loss", **stop),
}


@pytest.mark.parametrize(
    ("call", "culprit"),
    [
        ("hybrid", "95 % quantile of the node 'Loss'"),
        ("discrete", "probability of 'lung="),
        ("integral", "the integral"),
        ("sensitivity", "an index of"),
    ],
)
def test_an_early_end_names_the_value_and_the_seconds(call, culprit, monkeypatch):
    monkeypatch.setattr(sequential.Driver, "_would_take_too_long", lambda driver: driver._best.total >= 2**16)
    answer = CALLS[call](tolerance={"hybrid": 0.02, "sensitivity": 0.005}.get(call, 1e-5))
    assert (answer.trusted, answer.stopped_by) == (True, "n")
    assert culprit in answer.warnings[-1]
    assert "add --seconds" in answer.warnings[-1]


@pytest.mark.parametrize("call", CALLS)
def test_being_watched_changes_no_answer(call, monkeypatch):
    monkeypatch.setattr(sequential, "_LONGER_THAN_LOADING", 0)
    seen = []
    with progress.watching(seen.append):
        watched = CALLS[call](n=2**15)
    assert watched == CALLS[call](n=2**15)
    assert min(status.half_width for status in seen) < float("inf")


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "quiet_seconds", "is_shown"), [(Terminal, -1, True), (Terminal, 99, False), (io.StringIO, -1, False)]
)
def test_the_status_line_is_for_long_work_on_a_terminal(stream, quiet_seconds, is_shown, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.setattr(output, "_QUIET_SECONDS", quiet_seconds)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("TTY_INTERACTIVE", "1")
    with output.status_line():
        progress.report(progress.Status("Sampling", half_width=0.0123, seconds_left=200))
    assert ("Sampling, half-width 0.012, about 3.3 minutes left" in sys.stderr.getvalue()) == is_shown
