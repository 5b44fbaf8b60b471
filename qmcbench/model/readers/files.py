"""From a file to a validated network, through the cache."""

import json
import math
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from qmcbench.core.cache import Arrays, cached_arrays
from qmcbench.core.errors import InputError, located
from qmcbench.core.text import ENCODING_VARIABLE, decode, read_bytes, warn_about
from qmcbench.core.version import code_fingerprint
from qmcbench.equations.tree import Call, Equation, Number, Table, Tree, Variable
from qmcbench.model.network import Factor, Network
from qmcbench.model.readers import bif, bnlearn, by_hand, genie_dsl, hugin, linear_gaussian, netica, uai, xdsl, xmlbif
from qmcbench.model.readers.draft import Draft, RowOrder
from qmcbench.model.readers.validate import validate

_READERS: dict[str, Callable[[str], Draft]] = {
    ".bif": bif.read,
    ".xmlbif": xmlbif.read,
    ".bifxml": xmlbif.read,
    ".xml": xmlbif.read,
    ".net": hugin.read,
    ".hugin": hugin.read,
    ".dne": netica.read,
    ".dnet": netica.read,
    ".dsl": genie_dsl.read,
    ".erg": uai.read_ergo,
    ".ergo": uai.read_ergo,
    ".json": linear_gaussian.read,
    ".yaml": by_hand.read,
    ".yml": by_hand.read,
}
_R_DATA = (".rda", ".rds", ".rdata")
_EXTENSIONS = (*_READERS, *_R_DATA, ".xdsl", ".uai")
"""The readers of the last two also take a row order."""

_YAML_MARK = re.compile(r"""^(\{ *)?["']?nodes["']? *:""", re.MULTILINE)
_MARKS = {".json": re.compile('"cpds"'), ".yaml": _YAML_MARK, ".yml": _YAML_MARK}
"""Most files with these extensions are no networks. Those that are hold their mark."""

_NOT_READ = {
    ".oobn": "Hugin's object-oriented format. In Hugin, save the run-time network as a NET file",
    ".hkb": "Hugin's binary format. In Hugin, save it as a NET file",
    ".neta": "Netica's binary format. In Netica, save it as a .dne file",
    ".dsc": "Microsoft's DSC format. In R, bnlearn's read.dsc and write.bif convert it",
    ".xbn": "Microsoft's XBN format. pgmpy's XBNReader makes a model of it, which the Python calls take",
    ".xbl": "BayesiaLab's format. In BayesiaLab, export it as BIF or NET",
    ".cmpx": "agena.ai's format. Export its tables, and build the network with pgmpy or pyAgrum",
    ".pgmx": "OpenMarkov's format. In OpenMarkov, save it as XMLBIF",
    ".o3prm": "aGrUM's O3PRM format. pyagrum.loadBN makes a model of it, which the Python calls take",
}

_XML_HEAD = 4096
"""How far in the root tag is looked for: past a declaration and a comment, and not through a large file."""


def split_name(path: Path) -> tuple[str, str | None]:
    """Return a file's name without its extensions, and the extension that tells its format, if any."""
    plain = Path(path.stem) if path.suffix.lower() == ".gz" else path
    extension = plain.suffix.lower()
    if extension in _EXTENSIONS:
        return plain.stem, extension
    return plain.name, None


def is_network_file(path: Path) -> bool:
    extension = split_name(path)[1]
    if not extension or not path.is_file():
        return False
    try:
        return extension not in _MARKS or bool(_MARKS[extension].search(decode(read_bytes(path))[0]))
    except InputError:
        return False


def is_in_unread_format(path: Path) -> bool:
    return Path(split_name(path)[0]).suffix.lower() in _NOT_READ


def read_network(path: Path, row_order: RowOrder = "auto") -> Network:
    name, extension = split_name(path)
    with located(path):
        content = read_bytes(path)
        if what := _NOT_READ.get(Path(name).suffix.lower() if extension is None else ""):
            raise InputError(f"cannot be read, because it is in {what}.")
        if extension is None:
            raise InputError(f"the extension does not tell the format. Use one of {', '.join(_EXTENSIONS)}.")
        text, notes = ("", []) if extension in _R_DATA else decode(content)
        stored = cached_arrays(
            "model/readers",
            (
                code_fingerprint("equations"),
                extension,
                row_order,
                os.environ.get(ENCODING_VARIABLE),
                text.encode(errors="replace") or content,
            ),
            lambda: _pack(*validate(_parse(content, text, extension, row_order), name)),
        )
    network, stored_notes = _unpack(stored, name)
    warn_about(path, notes + stored_notes)
    return network


def _parse(content: bytes, text: str, extension: str, row_order: RowOrder) -> Draft:
    # Weka saves XMLBIF as .bif, and any XML format may be saved as .xml.
    if text.lstrip().startswith("<") and extension not in (".xdsl", *_MARKS):
        extension = ".xdsl" if "<smile" in text[:_XML_HEAD] else ".xmlbif"
    if extension == ".uai":
        return uai.read(text, row_order)
    if extension == ".xdsl" and row_order != "pgmpy":
        return xdsl.read(text, row_order)
    if row_order not in ("auto", "standard"):
        raise InputError(f"a {extension} file cannot have the row order {row_order!r}. Leave the option out.")
    return bnlearn.read(content) if extension in _R_DATA else _READERS[extension](text)


def _pack(network: Network, notes: list[str]) -> Arrays:
    tables = [factor.table for factor in network.factors]

    def flattened(tree: Tree) -> object:
        if isinstance(tree, Table):
            tables.append(tree.values)
            return {"scope": tree.scope}
        if isinstance(tree, Call):
            return [tree.function, *map(flattened, tree.arguments)]
        return float(tree.value) if isinstance(tree, Number) else {"node": tree.node}

    header = {
        "nodes": network.nodes,
        "states": network.states,
        "scopes": [factor.scope for factor in network.factors],
        "directed": network.directed,
        "bounds": list(network.bounds.items()),
        "equations": [
            (node, flattened(each.tree), each.is_discrete, each.limits, each.has_idle_bounds)
            for node, each in network.equations.items()
        ],
        "decisions": sorted(network.decisions),
        "notes": notes,
    }
    values = np.concatenate([table.ravel() for table in tables])
    return {"header": np.frombuffer(json.dumps(header).encode(), np.uint8), "values": values}


def _unpack(stored: Arrays, name: str) -> tuple[Network, list[str]]:
    """Tables are taken in the order in which `_pack` laid them down."""
    header = json.loads(stored["header"].tobytes())
    states = tuple(map(tuple, header["states"]))
    taken = 0

    def next_table(scope: list[int]) -> np.ndarray:
        nonlocal taken
        shape = [len(states[node]) for node in scope]
        start, taken = taken, taken + math.prod(shape)
        return stored["values"][start:taken].reshape(shape)

    def rebuilt(flat: Any) -> Tree:
        if isinstance(flat, float):
            return Number(flat)
        if isinstance(flat, list):
            return Call(flat[0], tuple(map(rebuilt, flat[1:])))
        return Variable(flat["node"]) if "node" in flat else Table(tuple(flat["scope"]), next_table(flat["scope"]))

    without_table = {node for node, *_ in header["equations"]}
    factors = tuple(
        Factor(tuple(scope), np.empty(0) if node in without_table else next_table(scope))
        for node, scope in enumerate(header["scopes"])
    )
    equations = {
        node: Equation(rebuilt(flat), is_discrete, tuple(limits), has_idle_bounds)
        for node, flat, is_discrete, limits, has_idle_bounds in header["equations"]
    }
    bounds = {node: tuple(numbers) for node, numbers in header["bounds"]}
    nodes, decisions = tuple(header["nodes"]), frozenset(header["decisions"])
    return Network(name, nodes, states, factors, header["directed"], bounds, equations, decisions), header["notes"]
