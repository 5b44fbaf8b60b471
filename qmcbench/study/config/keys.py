"""The keys of a config, and their validation."""

import os
import re
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from qmcbench.core import limits
from qmcbench.core.errors import InputError, located, match_name, quoted
from qmcbench.core.numbers import whole_number
from qmcbench.core.packaged import packaged_folder
from qmcbench.core.text import read_text
from qmcbench.elimination.exact import DEFAULT_MEMORY_GIB
from qmcbench.study.config.schedule import sizes_of
from qmcbench.study.config.yaml_tree import Document, Place, parse

Item = TypeVar("Item")


def _as_list(value: Any) -> Any:
    return list(value) if isinstance(value, list | tuple) else [value]


def _as_findings(value: Any) -> Any:
    """A config that comes from Python may hold numbers and booleans as names."""
    if not isinstance(value, Mapping):
        raise InputError("write the findings as {NODE: STATE}, with a space after each colon.")
    return {str(node): state if isinstance(state, list | dict) else str(state) for node, state in value.items()}


def _as_entry(value: Any) -> Any:
    if isinstance(value, Mapping):
        entry = {key.lower() if str(key).lower() in ("name", "label") else key: item for key, item in value.items()}
        if not isinstance(entry.get("name"), str | os.PathLike) or not isinstance(entry.get("label", ""), str):
            raise InputError("a mapping needs a 'name', and its 'label' must be text.")
        return entry | {"name": os.fspath(entry["name"])}
    if not isinstance(value, str | os.PathLike) or not value:
        raise InputError(f"expected a name, or a mapping with 'name', not {quoted(value)}.")
    return {"name": os.fspath(value)}


def _folder_name(name: str) -> str:
    if re.search(r"[/\\\x00-\x1f]", name) or name.strip()[:1] in ("", ".") or len(name.encode(errors="replace")) > 200:
        raise InputError(f"{quoted(name)} cannot name a folder. Use a short name with no slash and no leading dot.")
    return name


def _choice(*names: str) -> BeforeValidator:
    return BeforeValidator(lambda value: match_name(str(value), names, "value"))


Whole = Annotated[int, Field(ge=0, lt=2**64), BeforeValidator(whole_number)]
OneOrMore = Annotated[list[Item], Field(min_length=1), BeforeValidator(_as_list)]
Entries = OneOrMore[Annotated[dict[str, Any], BeforeValidator(_as_entry)]]


class _Model(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)


class RandomEvidence(_Model):
    count: Whole
    """How many nodes to observe."""
    among: Annotated[Literal["leaves", "all"], _choice("leaves", "all")] = "leaves"
    states: Annotated[Literal["uniform", "sampled"], _choice("uniform", "sampled")] = "uniform"
    """`uniform` gives unlikely findings, and `sampled` takes them from a forward sample."""
    seed: Annotated[OneOrMore[Whole], Field(max_length=1000)] = [0]
    """A list makes one problem for each seed."""


class Figure(_Model):
    name: str
    """The file's name."""
    title: str = ""
    x: Annotated[Literal["n", "seconds", "sequence", "points"], _choice("n", "seconds", "sequence", "points")] = "n"
    """What the error is drawn against. `points` shows the first 1,024 points of each sequence instead."""
    problem: OneOrMore[str] | None = None
    """One panel for each. The default is all of them."""
    sampler: OneOrMore[str] | None = None
    sequence: OneOrMore[str] | None = None


class Case(_Model):
    name: str | None = None
    """What the tables call this case's problem."""
    network: Entries | None = None
    """A name, or a path relative to this file."""
    integrand: Entries | None = None
    """A built-in name, or file.py:function, which runs that file."""
    evidence: Annotated[dict[str, str], BeforeValidator(_as_findings)] | None = None
    """The observed state of each node."""
    evidence_file: str | None = None
    """A UAI evidence file."""
    random_evidence: RandomEvidence | None = None
    sampler: Entries | None = None
    sequence: Entries = [{"name": "random"}]
    estimator: Entries | None = None
    schedule: Annotated[list[int], BeforeValidator(sizes_of)] = sizes_of({})
    """Sample sizes: {start, stop, factor}, {start, stop, step}, or a list."""
    repeats: Annotated[int, Field(ge=1, le=limits.TASKS), BeforeValidator(whole_number)] = 10
    """Runs of each randomised method. A deterministic one runs once."""
    seed: Whole = 0
    reference: str = "exact"
    """What errors are measured from: `exact`, `spread`, or a JSON file of marginals."""
    memory_gib: Annotated[float, Field(gt=0, le=2**20)] = DEFAULT_MEMORY_GIB
    """The memory that exact inference may use."""
    optional: bool = False
    """If the network has not been fetched, keep its earlier results and run the rest."""


class Config(Case):
    name: Annotated[str, AfterValidator(_folder_name)] | None = None
    """The results folder's name. The default is this file's."""
    format: Annotated[Literal[1], BeforeValidator(whole_number)] = 1
    title: str = ""
    description: str = ""
    cases: Annotated[list[Case], Field(min_length=1)] | None = None
    """Each overrides the keys above."""
    figures: list[Figure] | None = None
    """The default is one figure for each problem."""
    claims: str | None = None
    """The published claims that the report judges."""


_INNER_MODELS: dict[str, type[BaseModel]] = {"random_evidence": RandomEvidence, "cases": Case, "figures": Figure}


def packaged_configs() -> dict[str, Path]:
    return {path.stem: path for path in sorted(packaged_folder("configs").glob("*.yaml"))}


def find_config(name: str) -> Path:
    if os.path.exists(name) and not os.path.isdir(name):  # noqa: PTH110, PTH112 (Path raises on a long name)
        return Path(name)
    if Path(name).name != name or Path(name).suffix:
        raise InputError(f"there is no file {quoted(name, 300)}. Check the path.")
    packaged = packaged_configs()
    return packaged[match_name(name, packaged, "config")]


def read_document(path: Path) -> Document:
    with located(path):
        text = read_text(path, limits.CONFIG_BYTES)
    return parse(text, str(path))


def validate(document: Document, default_name: str) -> Config:
    data = _with_known_keys(document, Config, document.data, ())
    try:
        return Config.model_validate({"name": default_name} | data)
    except ValidationError as error:
        fault = error.errors()[0]
        key = next((part for part in reversed(fault["loc"]) if isinstance(part, str)), "config")
        if fault["type"] == "missing":
            cause = f"the key {key!r} is missing."
        elif fault["type"] == "value_error":
            cause = f"{key}: {fault['ctx']['error']}"
        else:
            cause = f"{key}: {fault['msg']}, not {quoted(fault['input'])}."
        raise InputError(f"{document.describe(fault['loc'])}: {cause}") from None


def _with_known_keys(document: Document, model: type[BaseModel], data: Any, place: Place) -> Any:
    """Match each key to a field of `model`, which pydantic would do with no suggestion."""
    if not isinstance(data, Mapping):
        raise InputError(f"{document.describe(place)}: expected lines of the form 'key: value', not {quoted(data)}.")
    known: dict[str, Any] = {}
    for typed, value in data.items():
        with document.at(*place, typed):
            key = match_name(str(typed).replace("-", "_"), model.model_fields, "key")
            if key in known:
                raise InputError(f"the key {key!r} is repeated. Remove one.")
        if (*place, typed) in document.lines:
            document.lines[(*place, key)] = document.lines[(*place, typed)]
        field, inner = model.model_fields[key], _INNER_MODELS.get(key)
        nullable = type(None) in typing.get_args(field.annotation) and key not in ("name", "network", "integrand")
        if nullable and (value is None or value in ("", "~", "null")):
            value = None
        elif inner is RandomEvidence:
            value = _with_known_keys(document, inner, value, (*place, key))
        elif inner and isinstance(value, list):
            value = [_with_known_keys(document, inner, item, (*place, key, index)) for index, item in enumerate(value)]
        known[key] = value
    return known
