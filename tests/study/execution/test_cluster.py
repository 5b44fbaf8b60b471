"""A real scheduler and two worker processes, all on loopback."""

import json
import os
import socket
import subprocess
import sys
import time

import pytest

import qmcbench
from tests.generators import random_network
from tests.writers import write_ergo

SLOW_SEQUENCE = """
import time
import numpy as np

def slow(indices, dimension, seed):
    time.sleep(0.02)
    return np.random.default_rng([seed, indices[0]]).random((len(indices), dimension))
"""


@pytest.fixture
def cluster(tmp_path):
    """The workers have their own folder and cache, so they cannot see the study's files."""
    elsewhere = tmp_path / "elsewhere"
    elsewhere.mkdir()
    processes, contact = [], elsewhere / "scheduler.json"

    def start(*arguments):
        command = [
            sys.executable,
            "-m",
            "dask",
            *arguments,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        environment = os.environ | {"QMCBENCH_CACHE": str(elsewhere)}
        processes.append(subprocess.Popen(command, cwd=elsewhere, env=environment, stderr=subprocess.DEVNULL))
        return processes[-1]

    try:
        start("scheduler", "--port", "0", "--scheduler-file", str(contact))
        for _ in range(600):
            if contact.exists() and contact.read_text().endswith("}"):
                break
            time.sleep(0.1)
        address = json.loads(contact.read_text())["address"]
        workers = [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        from distributed import Client

        with Client(address) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, workers
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_same_bytes_even_if_a_worker_dies(cluster, write, tables):
    address, workers = cluster
    write("mine.py", SLOW_SEQUENCE)
    write("net.erg", write_ergo(random_network(0)))
    cases = [{"network": "net.erg", "random_evidence": {"count": 1}, "sampler": "ais-bn"}, {"integrand": "example-1"}]
    config = {
        "sequence": ["sobol", "mine.py:slow"],
        "schedule": [250, 1000],
        "repeats": 15,
        "figures": [],
        "cases": cases,
    }
    local = tables(qmcbench.run(config, "local").folder)
    assert tables(qmcbench.run(config, "whole", scheduler=address).folder) == local

    def kill_one_midway(done, total):
        if done == 8:
            workers[0].kill()

    assert tables(qmcbench.run(config, "killed", scheduler=address, progress=kill_one_midway).folder) == local
    assert workers[0].poll() is not None


def test_an_unreachable_scheduler(cli):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        assert f"no Dask scheduler answers at {address}" in cli.refusal("run", "coma", "--scheduler", address)
