"""The instances of the UAI inference competitions, and their reference answers where those are at hand."""

import warnings
from pathlib import Path

import numpy as np

from qmcbench.model.downloads import downloads
from qmcbench.model.library import available_networks, find_evidence_file, load_network, read_evidence_file
from qmcbench.model.query import Query
from qmcbench.model.readers.files import split_name


def competition_files() -> dict[str, Path]:
    names = (split_name(Path(file.path)) for file in downloads()["competition"])
    available = available_networks()
    return {name: available[name] for name, extension in names if extension and name in available}


def evidence_file(path: Path) -> Path | None:
    found = find_evidence_file(path.name.replace(".gz", ".evid.gz") if path.suffix == ".gz" else f"{path.name}.evid")
    return found if found.exists() else None


def load_instance(path: Path) -> Query:
    with warnings.catch_warnings(action="ignore"):
        network = load_network(path)
    evidence = evidence_file(path)
    return Query.from_names(network, read_evidence_file(evidence, network) if evidence else [])


def answer_file(path: Path) -> Path:
    """NAME.MAR, beside the instance. These files are not among the downloads."""
    return path.with_name(f"{path.name.partition('.')[0]}.MAR")


def reference_marginals(path: Path, query: Query) -> np.ndarray:
    words = iter(answer_file(path).read_text().split()[2:])
    by_node = [[float(next(words)) for _ in range(int(next(words)))] for _ in query.network.nodes]
    return np.concatenate([by_node[node] for node in query.free])
