"""The JSON Schema of a config, for editors. It describes what people type, before validation widens it."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from pydantic import TypeAdapter

from qmcbench.core.options import option_fields, option_types
from qmcbench.estimation.integrals.trust import MEAN, MEDIAN
from qmcbench.integrals.functions.base import INTEGRANDS
from qmcbench.integrals.samplers.base import INTEGRATORS
from qmcbench.samplers.base import ESTIMATORS, SAMPLERS
from qmcbench.sequences.base import SEQUENCES
from qmcbench.study.config.keys import PROGRESSION_KEYS, Config

Schema = dict[str, Any]

_TEXT: Schema = {"type": "string"}
_SIZE: Schema = {"type": ["number", "string"], "exclusiveMinimum": 0}


def config_schema() -> Schema:
    schema = Config.model_json_schema()
    definitions = schema["$defs"]
    kinds: dict[str, Mapping[str, type | None]] = {
        "network": {},
        "integrand": INTEGRANDS.built_in(),
        "sampler": SAMPLERS.built_in() | INTEGRATORS.built_in(),
        "sequence": SEQUENCES.built_in(),
        "estimator": dict.fromkeys([*ESTIMATORS, MEAN, MEDIAN]),
    }
    definitions |= {f"{kind}-entry": _entry(components) for kind, components in kinds.items()}
    progression = {"type": "object", "properties": dict.fromkeys(PROGRESSION_KEYS, _SIZE)}
    findings = {"type": ["object", "null"], "additionalProperties": {"type": ["string", "number", "boolean", "null"]}}
    typed = {kind: _one_or_more({"$ref": f"#/$defs/{kind}-entry"}) for kind in kinds} | {
        "schedule": {"anyOf": [progression | {"additionalProperties": False}, _one_or_more(_SIZE)]},
        "evidence": findings,
        "do": findings,
        "repeats": _SIZE,
    }
    for model in (schema, definitions["Case"]):
        _retype(model, typed)
    _retype(definitions["RandomEvidence"], {"seed": _one_or_more({"type": "integer", "minimum": 0})})
    _retype(definitions["Figure"], dict.fromkeys(("problem", "sampler", "sequence"), _one_or_more(_TEXT)))
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema, "title": "qmcbench config"}


def _retype(model: Schema, typed: dict[str, Schema]) -> None:
    for key, schema in typed.items():
        description = model["properties"][key].get("description")
        model["properties"][key] = schema | {"description": description} if description else dict(schema)


def _one_or_more(item: Schema) -> Schema:
    return {"anyOf": [item, {"type": "array", "items": item, "minItems": 1}]}


def _entry(components: Mapping[str, type | None]) -> Schema:
    """Any text may be a name, because a plug-in's is not known here."""
    name = {"anyOf": [{"enum": list(components)}, _TEXT]} if components else _TEXT
    mapping: Schema = {"type": "object", "required": ["name"], "properties": {"name": name, "label": _TEXT}}
    options = [
        {"if": {"properties": {"name": {"const": key}}}, "then": _options(component)}
        for key, component in components.items()
        if component
    ]
    if options:
        mapping["allOf"] = options
    return {"anyOf": [name, mapping]}


def _options(component: type) -> Schema:
    properties: Schema = {"name": True, "label": True}
    for name, annotation in option_types(component).items():
        default = option_fields(component)[name].default
        # Bounds may hold "inf", which JSON has no number for.
        properties[name] = {"type": "array"} if name == "bounds" else TypeAdapter(annotation).json_schema()
        if default not in (None, dataclasses.MISSING):
            properties[name]["default"] = list(default) if isinstance(default, tuple) else default
    return {
        "description": (component.__doc__ or "").splitlines()[0],
        "properties": properties,
        "additionalProperties": False,
    }
