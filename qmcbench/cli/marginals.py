"""`exact` and `infer`."""

import math
from collections.abc import Callable
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from qmcbench.cli import parameters
from qmcbench.cli.output import print_csv, print_json, print_table, say
from qmcbench.cli.parameters import completing

if TYPE_CHECKING:
    from qmcbench.estimation.probability_tables import Marginals

_BAR_CELLS = 20
_STOPS = {"tolerance": "the tolerance was met", "seconds": "time ran out", "interrupt": "interrupted"}


def _question(command: Callable[..., None]) -> Callable[..., None]:
    networks = completing("model.library", lambda module: module.available_networks(), files=True)
    for decorate in (
        parameters.output_format,
        click.option(
            "--node",
            "nodes",
            metavar="NODE",
            multiple=True,
            callback=lambda ctx, parameter, names: list(map(parameters.as_typed, names)),
            help="Show only this node. May be repeated.",
        ),
        click.option("--evidence-file", type=click.Path(), help="A UAI evidence file."),
        click.option(
            "--evidence",
            "-e",
            metavar="NODE=STATE",
            multiple=True,
            callback=parameters.findings,
            help="A finding. May be repeated.",
        ),
        click.argument("network", shell_complete=networks),
    ):
        command = decorate(command)
    return command


@click.command()
@_question
@click.option("--memory-gib", type=float, default=4.0, show_default=True, help="Refuse if more would be needed.")
def exact(output: str, **question: Any) -> None:
    """Exact marginals of NETWORK, a name or a path."""
    from qmcbench.api.marginals import exact_marginals

    _print_marginals(exact_marginals(**question), None, output)


@click.command()
@_question
@click.option(
    "--sampler",
    metavar="S",
    callback=parameters.entry,
    shell_complete=completing("samplers.base", lambda module: module.SAMPLERS.built_in(), files=True),
    help="As --sequence. By default a good method is picked.",
)
@parameters.sequence
@click.option(
    "--estimator",
    metavar="E",
    shell_complete=completing("samplers.base", lambda module: module.ESTIMATORS),
    help="count or rao-blackwell.",
)
@click.option("-n", "--samples", "n", metavar="N", help="Stop at N samples. With no other limit, 262,144.")
@click.option("--tolerance", metavar="X", type=float, help="Stop when no half-width is above X.")
@click.option("--seconds", metavar="T", type=float, help="Stop after T seconds.")
@parameters.seed
@parameters.jobs
def infer(output: str, **question: Any) -> None:
    """Sampled marginals of NETWORK, with 95 % half-widths.

    Ctrl-C prints the answer so far. If the answer cannot be trusted, no number is printed and the status is 1.
    """
    from qmcbench.api.marginals import infer

    answer = infer(**question)
    facts = [f"{answer.samples:,} samples"]
    facts += (
        [f"effective {answer.effective_samples:,.0f}"]
        if answer.effective_samples is not None and answer.evidence
        else []
    )
    facts += [f"R-hat {answer.r_hat:.3f}"] if answer.r_hat else []
    facts += [_STOPS[answer.stopped_by]] if answer.stopped_by in _STOPS else []
    say(f"Sampler {answer.sampler}, sequence {answer.sequence}, estimator {answer.estimator}: {', '.join(facts)}.")
    if answer.trusted or output == "json":
        _print_marginals(answer, answer.half_widths, output)
    for warning in answer.warnings:
        say(f"Warning: {warning}")
    if not answer.trusted:
        raise click.exceptions.Exit(1)


def _print_marginals(answer: "Marginals", half_widths: dict[str, dict[str, float]] | None, output: str) -> None:
    if output == "json":
        print_json({key: value for key, value in asdict(answer).items() if key != "half_widths" or half_widths})
        return
    if output == "csv":
        print_csv(answer.rows())
        return
    widest = max(width for states in half_widths.values() for width in states.values()) if half_widths else 1e-5
    digits, rows = min(9, max(3, 1 - math.floor(math.log10(widest)))), []
    for node, states in answer.marginals.items():
        for number, (state, probability) in enumerate(states.items()):
            # Rounded up, so that no interval looks narrower than it is.
            width = (
                [f"± {math.ceil(half_widths[node][state] * 10**digits) / 10**digits:.{digits}f}"] if half_widths else []
            )
            rows.append([node * (number == 0), state, f"{probability:.{digits}f}", *width, _bar(probability)])
    header = ["Node", "State", "Probability", *(["95 %"] if half_widths else []), ""]
    print_table(header, rows, [name in ("Probability", "95 %") for name in header])
    if answer.evidence and answer.log10_evidence is not None:
        exponent = math.floor(answer.log10_evidence + 1e-6)
        click.echo(f"\nPr(e) = {10 ** (answer.log10_evidence - exponent):.4f}e{exponent}")


def _bar(probability: float) -> str:
    cells, eighths = divmod(round(min(probability, 1) * _BAR_CELLS * 8), 8)
    return "█" * cells + " ▏▎▍▌▋▊▉"[eighths]


COMMANDS = (exact, infer)
