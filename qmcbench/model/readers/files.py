"""From a file to a validated network, through the cache."""

import json
import math
from pathlib import Path

import numpy as np

from qmcbench.core.cache import Arrays, cached_arrays
from qmcbench.core.errors import InputError, located
from qmcbench.core.text import decode, read_bytes, warn_about
from qmcbench.model.network import Factor, Network
from qmcbench.model.readers import bif, ergo, hugin, uai, xdsl, xmlbif
from qmcbench.model.readers.draft import Draft
from qmcbench.model.readers.validate import validate

_READERS = {
    ".bif": bif.read,
    ".xdsl": xdsl.read,
    ".xmlbif": xmlbif.read,
    ".bifxml": xmlbif.read,
    ".xml": xmlbif.read,
    ".net": hugin.read,
    ".hugin": hugin.read,
    ".uai": uai.read,
    ".erg": ergo.read,
    ".ergo": ergo.read,
}

_XML_HEAD = 4096
"""How far in the root tag is looked for: past a declaration and a comment, and not through a large file."""


def split_name(path: Path) -> tuple[str, str | None]:
    """Return a file's name without its extensions, and the extension that tells its format, if any."""
    plain = Path(path.stem) if path.suffix.lower() == ".gz" else path
    extension = plain.suffix.lower()
    if extension in _READERS:
        return plain.stem, extension
    return plain.name, None


def read_network(path: Path) -> Network:
    name, extension = split_name(path)
    with located(path):
        content = read_bytes(path)
        if extension is None:
            raise InputError(f"the extension does not tell the format. Use one of {', '.join(_READERS)}.")
        text, notes = decode(content)
        stored = cached_arrays(
            "model/readers",
            (extension, text.encode(errors="replace")),
            lambda: _pack(*validate(_parse(text, extension), name)),
        )
    network, stored_notes = _unpack(stored, name)
    warn_about(path, notes + stored_notes)
    return network


def _parse(text: str, extension: str) -> Draft:
    # Weka saves XMLBIF as .bif, and any XML format may be saved as .xml.
    if text.lstrip().startswith("<"):
        is_xdsl = extension == ".xdsl" or "<smile" in text[:_XML_HEAD]
        return xdsl.read(text) if is_xdsl else xmlbif.read(text)
    return _READERS[extension](text)


def _pack(network: Network, notes: list[str]) -> Arrays:
    scopes = [factor.scope for factor in network.factors]
    header = json.dumps([network.nodes, network.states, scopes, network.directed, notes])
    values = np.concatenate([factor.table.ravel() for factor in network.factors])
    return {"header": np.frombuffer(header.encode(), np.uint8), "values": values}


def _unpack(stored: Arrays, name: str) -> tuple[Network, list[str]]:
    nodes, states, scopes, directed, notes = json.loads(stored["header"].tobytes())
    factors = []
    start = 0
    for scope in scopes:
        shape = [len(states[node]) for node in scope]
        table = stored["values"][start : start + math.prod(shape)].reshape(shape)
        factors.append(Factor(tuple(scope), table))
        start += table.size
    return Network(name, tuple(nodes), tuple(map(tuple, states)), tuple(factors), directed), notes
