"""A results folder's manifest: its fields, written and read. docs/results.md defines the format."""

import json
from pathlib import Path
from typing import Any, Literal, Required, TypedDict, get_args

from qmcbench.core.errors import InputError, located
from qmcbench.core.text import read_text
from qmcbench.study.distances import Measure
from qmcbench.study.labels import Selection
from qmcbench.study.problems import ProblemRecord, measure_of

FORMAT = 1
MANIFEST = "manifest.json"


class FigureSpec(Selection, total=False):
    """A stored `config.keys.Figure`: the curves to draw, and how."""

    name: Required[str]
    title: str
    x: Literal["n", "seconds", "sequence", "points"]


class StoredConfig(TypedDict, total=False):
    """The keys that a report reads. The dict holds all the others of `config.keys.Config` too."""

    title: str
    description: str
    figures: list[FigureSpec]
    claims: str
    sequence: list[dict[str, Any]]
    cases: list["StoredConfig"]


class Hardware(TypedDict):
    processor: str
    architecture: str
    cores: int | None
    system: str


class Manifest(TypedDict):
    format: int
    name: str
    source: str | None
    """What `qmcbench run` takes to run the study again. None for a config that came from Python."""
    config: StoredConfig
    problems: dict[str, ProblemRecord]
    """By label."""
    plugins: dict[str, str]
    """The SHA-256 of each user's sampler and sequence."""
    notes: list[str]
    versions: dict[str, str]
    hardware: Hardware
    files: list[str]
    """All that the run wrote. Any other file in the folder is the user's."""


def write_manifest(manifest: Manifest, folder: Path) -> None:
    text = json.dumps(manifest, indent=1, ensure_ascii=False, default=str)
    (folder / MANIFEST).write_text(text + "\n", encoding="utf-8", errors="backslashreplace", newline="\n")


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(f"{folder} is not a results folder: it has no {MANIFEST}. 'qmcbench run' writes one.")
    with located(path):
        text = read_text(path)
        try:
            manifest: Manifest = json.loads(text)
            _check_fields(manifest)
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            raise InputError(
                f"is damaged ({type(error).__name__}: {error}). Restore it, or run the study again."
            ) from None
    return manifest


def not_rerun(manifest: Manifest) -> list[str]:
    return [label for label, record in manifest["problems"].items() if not record["rerun"]]


def _check_fields(manifest: Manifest) -> None:
    """Look up each field that readers rely on, so that damage raises here and not in the middle of a report."""
    if manifest["format"] != FORMAT:
        raise InputError(f"has format {manifest['format']}, and this release reads {FORMAT}. Upgrade qmcbench.")
    if not (manifest["name"] and isinstance(manifest["config"], dict) and isinstance(manifest["files"], list)):
        raise TypeError("a field has the wrong type")
    for record in manifest["problems"].values():
        _ = record["rerun"], record["reference"]
        if measure_of(record) not in get_args(Measure):
            raise ValueError("a problem has an unknown measure")
