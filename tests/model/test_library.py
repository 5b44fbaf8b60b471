import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from qmcbench import load_network
from qmcbench.model import downloads
from tests.generators import random_network
from tests.writers import write_ergo


def test_the_search_path_comes_before_the_packaged_networks(write, tmp_path, monkeypatch):
    write("alarm.erg", write_ergo(random_network(0, 3)))
    assert len(load_network("ALARM").nodes) == 37
    monkeypatch.setenv("QMCBENCH_PATH", str(tmp_path))
    assert len(load_network("alarm").nodes) == 3


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path))
    threading.Thread(target=server.serve_forever, daemon=True).start()
    monkeypatch.setenv("QMCBENCH_MIRROR", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setenv("QMCBENCH_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("QMCBENCH_PATH", raising=False)
    yield
    server.shutdown()
    server.server_close()


def test_fetch_keeps_only_a_file_with_the_right_hash(mirror, cli, write, monkeypatch):
    assert "404" in cli("fetch", "cpcs54", status=1).stderr
    served = write("cpcs54.erg.gz", write_ergo(random_network(0, 3)))
    assert "nothing was kept" in cli("fetch", "cpcs54", status=1).stderr
    assert "qmcbench fetch cpcs54" in cli.refusal("exact", "cpcs54")
    monkeypatch.setitem(downloads.DOWNLOADS, "cpcs54", hashlib.sha256(served.read_bytes()).hexdigest())
    cli("fetch", "cpcs54")
    assert len(load_network("cpcs54").nodes) == 3
