"""Sequences, samplers and integrands by name: built in, from an entry point, or from a user's file."""

import importlib
import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Generic, TypeVar

from qmcbench.core.errors import InputError, match_name, quoted
from qmcbench.core.options import build, option_fields
from qmcbench.core.usercode import UserCode

Component = TypeVar("Component")
Class = TypeVar("Class", bound=type)

Entry = str | Mapping[str, Any]
"""A name, or a mapping with `name`, options and perhaps a `label`."""


@dataclass(frozen=True)
class Named(Generic[Component]):
    """A component with the name that it was asked for by, and the label that tables show."""

    name: str
    label: str
    component: Component

    @property
    def identity(self) -> str:
        """What seeds derive from. It leaves out defaults, so that a new option changes no stored result."""
        changed = []
        for name, field in option_fields(type(self.component)).items():
            value = getattr(self.component, name)
            if value != field.default:
                changed.append((name, str(value)))
        return f"{self.name} {sorted(changed)}"


class Registry(Generic[Component]):
    """Every module of `package` is imported on first use, so a new file registers itself."""

    def __init__(self, kind: str, package: str, entry_points: str) -> None:
        self.kind = kind
        self._package = package
        self._entry_points = entry_points
        self._classes: dict[str, type] = {}
        self._adapt: Callable[[UserCode, dict[str, object]], Component]

    def register(self, name: str) -> Callable[[Class], Class]:
        def add(component: Class) -> Class:
            self._classes[name] = component
            return component

        return add

    def adapter(self, adapt: Callable[[UserCode, dict[str, object]], Component]) -> Callable[..., Component]:
        """Register the function that makes a component of a user's code and its options."""
        self._adapt = adapt
        return adapt

    def built_in(self) -> dict[str, type]:
        _import_all(self._package)
        return dict(sorted(self._classes.items()))

    def installed(self) -> dict[str, str]:
        """Return the `module:name` of each plug-in that another package declares."""
        from importlib.metadata import entry_points

        return {point.name: point.value for point in entry_points(group=self._entry_points)}

    def create(self, entry: Entry, folder: Path = Path()) -> Named[Component]:
        """Make the component that `entry` describes. Paths in it are relative to `folder`."""
        options: dict[str, Any] = dict(entry) if isinstance(entry, Mapping) else {"name": entry}
        name = options.pop("name", None)
        label = options.pop("label", None)
        if not isinstance(name, str):
            raise InputError(f"a {self.kind} is a name, or a mapping with 'name', not {quoted(entry)}.")
        classes = self.built_in()
        if ":" in name:
            code = UserCode.find(name, folder)
            return Named(str(code), label or code.attribute, self._adapt(code, options))
        if name.lower().endswith(".py"):
            raise InputError(f"name the function in that file too, as in {quoted(name + ':my_function')}.")
        if name not in classes:
            installed = self.installed()
            name = match_name(name, [*classes, *installed], self.kind)
            if name not in classes:
                code = UserCode.find(installed[name], folder)
                return Named(name, label or name, self._adapt(code, options))
        component: Component = build(classes[name], options)
        if hasattr(component, "with_files"):
            component = component.with_files(folder)
        return Named(name, label or _label(name, options), component)


def with_options(entry: Entry, options: Mapping[str, object]) -> Entry:
    named = entry if isinstance(entry, Mapping) else {"name": entry}
    return {**named, **options}


@cache
def _import_all(package: str) -> None:
    for module in pkgutil.iter_modules(importlib.import_module(package).__path__):
        importlib.import_module(f"{package}.{module.name}")


def _label(name: str, options: Mapping[str, object]) -> str:
    """Show short options, so that two unlabelled variants of a method stay apart in the tables."""
    shown = [f"{key}={value}" for key, value in options.items() if not isinstance(value, list | tuple | Mapping)]
    return f"{name}({', '.join(shown)})" if shown else name
