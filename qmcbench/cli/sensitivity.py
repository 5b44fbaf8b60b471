"""`sensitivity`."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from qmcbench.cli import parameters
from qmcbench.cli.exit_status import FAILED
from qmcbench.cli.output import STOPS, print_csv_rows, print_json, say, status_line

if TYPE_CHECKING:
    from qmcbench.estimation.answers.sensitivity import Sensitivity


@click.command()
@click.argument("source", callback=parameters.entry, shell_complete=parameters.complete_networks)
@click.option(
    "--of", metavar="EXPR", help="A network's output: a node or an expression. The default is its final node."
)
@parameters.do
@parameters.dimension
@parameters.bounds("Once for all coordinates, or once for each.")
@parameters.sequence
@click.option("-n", "--samples", "n", metavar="N", help="Stop at N samples. With no other limit, 65,536.")
@click.option("--tolerance", metavar="X", type=float, help="Stop when no index has a half-width above X.")
@click.option("--seconds", metavar="T", type=float, help="Stop after T seconds.")
@parameters.seed
@click.option("--jobs", "-j", metavar="N", type=int, default=1, show_default=True, help="Threads that run the model.")
@click.option("--plot", metavar="FILE", help="Draw a bar chart in this PNG, SVG or PDF file.")
@parameters.output_format("table", "json", "csv")
def sensitivity(of: str | None, bounds: parameters.Pairs, output: str, **question: Any) -> None:
    """Which inputs drive an answer: Sobol indices, with 95 % half-widths.

    SOURCE is a network, whose inputs are its nodes' own draws, or an integrand as 'integrate' takes it.
    If the indices cannot be trusted, they are withheld, and the status is 1.
    """
    from qmcbench.api.sensitivity import sensitivity

    box = parameters.box(bounds, question["dimension"])
    with status_line():
        answer = sensitivity(of=of and parameters.as_typed(of), bounds=box, **question)
    say(_summary(answer))
    if output == "json":
        print_json(asdict(answer))
    elif answer.trusted:
        _print(answer, output)
    for warning in answer.warnings:
        say(f"Warning: {warning}")
    if not answer.trusted:
        raise click.exceptions.Exit(FAILED)


def _summary(answer: "Sensitivity") -> str:
    stop = f", {STOPS[answer.stopped_by]}" if answer.stopped_by in STOPS else ""
    return f"Output {answer.of}, sequence {answer.sequence}: {answer.samples:,} samples{stop}."


def _print(answer: "Sensitivity", output: str) -> None:
    from qmcbench.cli.printing import print_indices
    from qmcbench.estimation.answers.sensitivity import COLUMNS, ranked_rows

    if output == "csv":
        print_csv_rows(COLUMNS, ranked_rows(answer))
    else:
        print_indices(answer)


COMMANDS = (sensitivity,)
