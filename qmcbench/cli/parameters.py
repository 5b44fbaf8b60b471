"""The options that several commands share."""

import os
import re
from collections.abc import Callable, Iterable
from functools import wraps
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

import click
from click.shell_completion import CompletionItem

from qmcbench.core.errors import InputError, quoted

if TYPE_CHECKING:
    from qmcbench.api.integrals import Bounds
    from qmcbench.core.registry import Entry

Completer = Callable[[click.Context, click.Parameter, str], list[CompletionItem]]
Pairs = tuple[tuple[float, float], ...]

_COMPARISON = re.compile("[<>≤≥≠]|!$")
"""In what stands before the first '=' of a finding."""


def completing(module: str, names_in: Callable[[ModuleType], Iterable[str]], files: bool = False) -> Completer:
    """Complete from names that a module has. It is imported only when Tab is pressed."""

    def complete(ctx: click.Context, parameter: click.Parameter, typed: str) -> list[CompletionItem]:
        names = names_in(import_module(f"qmcbench.{module}"))
        matches = [CompletionItem(name) for name in names if name.startswith(typed)]
        if files and not matches:
            return [CompletionItem(typed, type="file")]
        return matches

    return complete


def as_typed(text: str) -> str:
    """Under an ASCII locale, Python leaves a name that was typed in UTF-8 undecoded."""
    return text if text.isprintable() else os.fsencode(text).decode("utf-8", "replace")


def texts(ctx: click.Context, parameter: click.Parameter, values: tuple[str, ...]) -> list[str]:
    return list(map(as_typed, values))


def entry(ctx: click.Context, parameter: click.Parameter, value: str | None) -> "Entry | None":
    """Read a name, or a mapping written as in a config: '{name: sobol, directions: searched}'."""
    if value is None or not value.lstrip().startswith("{"):
        return value
    from qmcbench.core.yaml_tree import parse

    return parse(value, parameter.opts[0]).data


def findings(ctx: click.Context, parameter: click.Parameter, values: tuple[str, ...]) -> list[tuple[str, str]]:
    pairs = []
    for value in values:
        node, equals, state = as_typed(value).partition("=")
        if not equals and _COMPARISON.search(node):
            raise InputError(f"{quoted(value)} is not NODE=STATE. {_use_given(as_typed(value))}")
        if not equals:
            raise InputError(f"{min(parameter.opts, key=len)} {quoted(value)}: write it as NODE=STATE.")
        pairs.append((node, state))
    return pairs


def _use_given(comparison: str) -> str:
    return f"For a comparison, use --given {quoted(comparison)}."


complete_networks = completing("model.library", lambda module: module.available_networks(), files=True)
complete_sequences = completing("sequences.base", lambda module: module.SEQUENCES.built_in(), files=True)


def _likelihoods(ctx: click.Context, parameter: click.Parameter, values: tuple[str, ...]) -> list[tuple[str, str]]:
    pairs = []
    for value in values:
        node, equals, weights = as_typed(value).rpartition("=")
        if not equals:
            raise InputError(f"--likelihood {quoted(value)}: write it as NODE=W1,W2, with one weight for each state.")
        pairs.append((node, weights))
    return pairs


def _hinting_at_findings(command: Callable[..., None]) -> Callable[..., None]:
    """Only the network can tell whether 'yes,dysp=no' is a state or 'C>' a node, so a hint waits for the refusal."""

    @wraps(command)
    def hinting(*arguments: Any, **options: Any) -> None:
        try:
            command(*arguments, **options)
        except InputError as error:
            for node, state in options["evidence"]:
                if _COMPARISON.search(node) and f"unknown node {quoted(node)}" in str(error):
                    raise InputError(f"unknown node {quoted(node)}. {_use_given(f'{node}={state}')}") from None
                if state.startswith(("<", ">")) and quoted(state) in str(error):
                    raise InputError(f"{error} {_use_given(node + state)}") from None
            refused = [state for _, state in options["evidence"] if quoted(state) in str(error)]
            if any("=" in "".join(re.split("[,; ]", state)[1:]) for state in refused):
                raise InputError(f"{error} If these are several findings, give each its own -e.") from None
            raise

    return hinting


def network_with_evidence(command: Callable[..., None]) -> Callable[..., None]:
    """Decorators apply from the last up, so the help lists these in reverse."""
    for decorate in (
        _hinting_at_findings,
        click.option(
            "--row-order",
            type=click.Choice(["auto", "standard", "agrum", "pgmpy"], case_sensitive=False),
            default="auto",
            help="The order of the table entries in a UAI or XDSL file.",
        ),
        click.option(
            "--likelihood",
            metavar="NODE=W1,W2,...",
            multiple=True,
            callback=_likelihoods,
            help="Soft evidence: a weight for each state, in the order of the file. May be repeated.",
        ),
        do,
        click.option(
            "--given",
            metavar="EXPR",
            multiple=True,
            callback=texts,
            help="Evidence that a comparison holds, as in 'Dust > 4'. May be repeated.",
        ),
        click.option("--evidence-file", type=click.Path(), help="A UAI or ERGO evidence file."),
        click.option(
            "--evidence",
            "-e",
            metavar="NODE=STATE",
            multiple=True,
            callback=findings,
            help="A finding: a state or a number. NODE=A,B says that one of those states holds. May be repeated.",
        ),
        click.argument("network", shell_complete=complete_networks),
    ):
        command = decorate(command)
    return command


def output_format(*formats: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """The first format is the default."""
    choice = click.Choice(formats, case_sensitive=False)
    return click.option("--format", "output", type=choice, default=formats[0], show_default=True)


def bounds(description: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    return click.option("--bounds", metavar="LOW HIGH", type=(float, float), multiple=True, help=description)


def box(pairs: Pairs, dimension: int | None) -> "Bounds | None":
    """A single pair serves every coordinate if the dimension is given, and is a box of one dimension if not."""
    if not pairs:
        return None
    if len(pairs) == 1 and dimension is not None:
        return pairs[0]
    return list(pairs)


dimension = click.option("--dimension", "-d", metavar="D", type=int, help="Of a function of your own.")
do = click.option(
    "--do",
    metavar="NODE=VALUE",
    multiple=True,
    callback=findings,
    help="Set a node and cut it from its parents, or make a decision. May be repeated.",
)
sequence = click.option(
    "--sequence",
    metavar="Q",
    callback=entry,
    shell_complete=complete_sequences,
    help="A name from 'qmcbench list', file.py:name, or '{name: sobol, skip: 1}'.",
)
seed = click.option("--seed", metavar="K", default="0", show_default=True, help="The same seed gives the same answer.")
jobs = click.option("--jobs", "-j", metavar="N", type=int, help="Threads. The default is one a core.")
