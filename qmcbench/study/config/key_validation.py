"""From a parsed document to a `Config`, or to a message with the line and the key at fault."""

import typing
from collections.abc import Mapping

from pydantic import BaseModel, ValidationError

from qmcbench.core.errors import InputError, match_name, quoted
from qmcbench.study.config.keys import Case, Config, Figure, RandomEvidence
from qmcbench.study.config.yaml_tree import Document, Place

_LISTED_MODELS: dict[str, type[BaseModel]] = {"cases": Case, "figures": Figure}
_YAML_NULLS = ("", "~", "null")
_NEVER_NULL = ("name", "network", "integrand")
"""These hold names, and a name may well be "null"."""


def validate(document: Document, default_name: str) -> Config:
    data = _with_known_keys(document, Config, document.data, ())
    try:
        return Config.model_validate({"name": default_name} | data)
    except ValidationError as error:
        raise InputError(_first_fault(document, error)) from None


def _first_fault(document: Document, error: ValidationError) -> str:
    fault = error.errors()[0]
    key = next((part for part in reversed(fault["loc"]) if isinstance(part, str)), "config")
    if fault["type"] == "missing":
        cause = f"the key {key!r} is missing."
    elif fault["type"] == "value_error":
        cause = f"{key}: {fault['ctx']['error']}"
    else:
        cause = f"{key}: {fault['msg']}, not {quoted(fault['input'])}."
    return f"{document.describe(fault['loc'])}: {cause}"


def _with_known_keys(document: Document, model: type[BaseModel], data: object, place: Place) -> dict[str, object]:
    """Match each key to a field of `model`, which pydantic would do with no suggestion."""
    if not isinstance(data, Mapping):
        raise InputError(f"{document.describe(place)}: expected lines of the form 'key: value', not {quoted(data)}.")
    known: dict[str, object] = {}
    for as_typed, value in data.items():
        with document.at(*place, as_typed):
            key = match_name(str(as_typed).replace("-", "_"), model.model_fields, "key")
            if key in known:
                raise InputError(f"the key {key!r} is repeated. Remove one.")
        # Later faults name the field, so its line must be found under that spelling too.
        if (*place, as_typed) in document.lines:
            document.lines[(*place, key)] = document.lines[(*place, as_typed)]
        if _means_null(model, key, value):
            known[key] = None
        else:
            known[key] = _with_known_inner_keys(document, key, value, (*place, key))
    return known


def _with_known_inner_keys(document: Document, key: str, value: object, place: Place) -> object:
    if key == "random_evidence":
        return _with_known_keys(document, RandomEvidence, value, place)
    if key in _LISTED_MODELS and isinstance(value, list):
        model = _LISTED_MODELS[key]
        return [_with_known_keys(document, model, item, (*place, index)) for index, item in enumerate(value)]
    return value


def _means_null(model: type[BaseModel], key: str, value: object) -> bool:
    """The parser leaves every scalar as text, so only here is it known where YAML's null can stand."""
    nullable = type(None) in typing.get_args(model.model_fields[key].annotation) and key not in _NEVER_NULL
    return nullable and (value is None or value in _YAML_NULLS)
