"""`integrate`."""

from dataclasses import asdict
from typing import Any

import click

from qmcbench.cli import parameters
from qmcbench.cli.output import print_csv, print_json, print_table, say
from qmcbench.cli.parameters import completing


@click.command()
@click.argument(
    "integrand",
    callback=parameters.entry,
    shell_complete=completing("integrals.functions.base", lambda module: module.INTEGRANDS.built_in(), files=True),
)
@click.option("--dimension", "-d", metavar="D", type=int, help="Of a function of your own.")
@click.option(
    "--bounds",
    metavar="LOW HIGH",
    type=(float, float),
    multiple=True,
    help="Once for all coordinates, or once for each. May be inf.",
)
@click.option(
    "--sampler",
    metavar="S",
    callback=parameters.entry,
    shell_complete=completing("integrals.samplers.base", lambda module: module.INTEGRATORS.built_in(), files=True),
    help="mean (the default), adaptive or vegas.",
)
@parameters.sequence
@click.option("-n", "--samples", "n", metavar="N", help="Stop at N evaluations. With no tolerance, 262,144.")
@click.option("--tolerance", metavar="X", type=float, help="Stop when the half-width is at most X.")
@click.option("--relative", is_flag=True, help="Take the tolerance as a share of the value.")
@parameters.seed
@click.option(
    "--jobs", "-j", metavar="N", type=int, default=1, show_default=True, help="Threads that call the integrand."
)
@parameters.output_format
def integrate(bounds: tuple[tuple[float, float], ...], output: str, **question: Any) -> None:
    """One integral, with a 95 % half-width.

    INTEGRAND is a built-in name, or file.py:function, which runs that file. The function takes an (n, d) array.
    """
    from qmcbench.api.integrals import integrate

    one_for_all = len(bounds) == 1 and question["dimension"] is not None
    answer = integrate(bounds=bounds[0] if one_for_all else list(bounds) or None, **question)
    fields = {key: value for key, value in asdict(answer).items() if key != "warnings"}
    if output == "json":
        print_json(asdict(answer))
    elif output == "csv":
        print_csv([fields])
    else:
        shown = fields | {
            "value": f"{answer.value:.15g}",
            "half_width": answer.half_width and f"{answer.half_width:.2g}",
        }
        header, *rows = [[key.replace("_", " "), str(value)] for key, value in shown.items() if value is not None]
        print_table(header, rows, [False, False])
    for warning in answer.warnings:
        say(f"Warning: {warning}")


COMMANDS = (integrate,)
