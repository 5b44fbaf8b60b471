"""`integrate`."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from qmcbench.cli import parameters
from qmcbench.cli.exit_status import FAILED
from qmcbench.cli.output import print_csv, print_json, print_table, say, status_line
from qmcbench.cli.parameters import completing

if TYPE_CHECKING:
    from qmcbench.estimation.answers.integral import Integral

_VALUE_DIGITS = 15
"""The significant digits that a float always holds."""
_HALF_WIDTH_DIGITS = 2
"""A half-width is itself an estimate from a few runs, so further digits would be noise."""


@click.command()
@click.argument(
    "integrand",
    callback=parameters.entry,
    shell_complete=completing("integrals.functions.base", lambda module: module.INTEGRANDS.built_in(), files=True),
)
@parameters.dimension
@parameters.bounds("Once for all coordinates, or once for each. May be inf.")
@click.option(
    "--sampler",
    metavar="S",
    callback=parameters.entry,
    shell_complete=completing("integrals.samplers.base", lambda module: module.INTEGRATORS.built_in(), files=True),
    help="mean, adaptive or vegas. The default is mean, or toward a tolerance or a time the better of it and vegas.",
)
@parameters.sequence
@click.option(
    "--estimator",
    metavar="E",
    default="mean",
    shell_complete=completing("estimation.integrals.trust", lambda module: (module.MEAN, module.MEDIAN)),
    help="The mean of the runs, which is the default, or their median.",
)
@click.option("-n", "--samples", "n", metavar="N", help="Stop at N evaluations. With no other limit, 262,144.")
@click.option("--tolerance", metavar="X", type=float, help="Stop when the half-width is at most X.")
@click.option("--relative", is_flag=True, help="Take the tolerance as a share of the value.")
@click.option("--seconds", metavar="T", type=float, help="Stop after T seconds.")
@parameters.seed
@click.option(
    "--jobs", "-j", metavar="N", type=int, default=1, show_default=True, help="Threads that call the integrand."
)
@parameters.output_format("table", "json", "csv")
def integrate(dimension: int | None, bounds: parameters.Pairs, output: str, **question: Any) -> None:
    """One integral, with a 95 % half-width.

    INTEGRAND is a built-in name, or file.py:function, which runs that file. The function takes an (n, d) array.
    If the answer cannot be trusted, the status is 1.
    """
    from qmcbench.api.integrals import integrate

    with status_line():
        answer = integrate(dimension=dimension, bounds=parameters.box(bounds, dimension), **question)
    if output == "json":
        print_json(asdict(answer))
    elif output == "csv":
        print_csv([_fields(answer)])
    else:
        _print_as_table(answer)
    for warning in answer.warnings:
        say(f"Warning: {warning}")
    if not answer.trusted:
        raise click.exceptions.Exit(FAILED)


def _fields(answer: "Integral") -> dict[str, object]:
    fields = asdict(answer)
    del fields["warnings"]
    return fields


def _print_as_table(answer: "Integral") -> None:
    fields = _fields(answer)
    fields["value"] = f"{answer.value:.{_VALUE_DIGITS}g}"
    fields["trusted"] = "yes" if answer.trusted else "no"
    if answer.half_width:
        fields["half_width"] = f"{answer.half_width:.{_HALF_WIDTH_DIGITS}g}"
    header, *rows = [[key.replace("_", " "), str(value)] for key, value in fields.items() if value is not None]
    print_table(header, rows, numeric=[False, False])


COMMANDS = (integrate,)
