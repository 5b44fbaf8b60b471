"""`exact` and `infer`."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from qmcbench.cli import parameters
from qmcbench.cli.exit_status import FAILED
from qmcbench.cli.output import print_csv, print_json, print_table, say, time_bar
from qmcbench.cli.parameters import completing
from qmcbench.core.errors import InputError
from qmcbench.core.limits import EXACT_MEMORY_GIB, EXACT_SECONDS

if TYPE_CHECKING:
    from qmcbench.estimation.probability_tables import ByState, Inference, Marginals
    from qmcbench.model.network import Network

_EXACT_DECIMALS = 6
"""For an answer with no half-widths to say how many of its decimals matter."""
_FEWEST_DECIMALS = 3
"""However wide the intervals are, a probability of a few tenths of a percent does not print as 0."""
_MOST_DECIMALS = 9
"""The forward kernel resolves probabilities to 5e-10."""
_EXPONENT_SLACK = 1e-6
"""A Pr(e) that rounding left just under a power of ten prints as 1.0000e-2, and not as 10.0000e-3."""
_BAR_CELLS = 20
"""The length of the bar of probability 1, so that a cell is 5 %."""
_PARTIAL_CELLS = " ▏▎▍▌▋▊▉"
"""Unicode's blocks of 0 to 7 eighths of a cell."""
_STOPS = {"tolerance": "the tolerance was met", "seconds": "time ran out", "interrupt": "interrupted"}


def _question(command: Callable[..., None]) -> Callable[..., None]:
    """Add what `exact` and `infer` share. Decorators apply from the last up, so the help lists these in reverse."""
    networks = completing("model.library", lambda module: module.available_networks(), files=True)
    for decorate in (
        parameters.output_format("table", "json", "csv", "uai"),
        click.option(
            "--node",
            "nodes",
            metavar="NODE",
            multiple=True,
            callback=lambda ctx, parameter, names: list(map(parameters.as_typed, names)),
            help="Show only this node. May be repeated.",
        ),
        click.option("--evidence-file", type=click.Path(), help="A UAI or ERGO evidence file."),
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
@click.option(
    "--memory-gib",
    type=float,
    default=EXACT_MEMORY_GIB,
    show_default=True,
    help="The most memory that the process may use. A tight cap costs time.",
)
@click.option(
    "--max-seconds", type=float, default=EXACT_SECONDS, show_default=True, help="Refuse if the forecast is longer."
)
@parameters.jobs
def exact(output: str, **question: Any) -> None:
    """Exact marginals of NETWORK, a name or a path."""
    from qmcbench.api.marginals import exact_marginals

    network = _load(question.pop("network"), output, question["nodes"])
    with time_bar("Exact inference") as progress:
        answer = exact_marginals(network, progress=progress, **question)
    _print_marginals(network, answer, None, output)
    if (peak := _peak_memory_gib()) > question["memory_gib"]:
        say(f"Warning: the process took {peak:.2g} GiB, because the cap cannot limit Python or the reading of a file.")


def _peak_memory_gib() -> float:
    """Only Linux tells it. `getrusage` will not do, since it starts from the peak of the parent process."""
    with suppress(OSError, StopIteration), Path("/proc/self/status").open(encoding="utf-8") as lines:
        kibibytes = next(line for line in lines if line.startswith("VmHWM")).split()[1]
        return int(kibibytes) / 2**20
    return 0.0


def _load(source: str, output: str, nodes: list[str]) -> "Network":
    from qmcbench.model.library import load_network

    if output == "uai" and nodes:
        raise InputError("--format uai lists every node. Leave out --node, or choose another format.")
    return load_network(source)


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
@click.option("--exact/--no-exact", default=True, help="With no method and no -n, answer exactly if that is quicker.")
@parameters.seed
@parameters.jobs
def infer(output: str, **question: Any) -> None:
    """Sampled marginals of NETWORK, with 95 % half-widths.

    Ctrl-C prints the answer so far. If the answer cannot be trusted, no number is printed and the status is 1.
    """
    from qmcbench.api.marginals import infer

    network = _load(question.pop("network"), output, question["nodes"])
    answer = infer(network, **question)
    say(_summary(answer))
    if answer.trusted or output == "json":
        _print_marginals(network, answer, answer.half_widths, output)
    for warning in answer.warnings:
        say(f"Warning: {warning}")
    if not answer.trusted:
        raise click.exceptions.Exit(FAILED)


def _summary(answer: "Inference") -> str:
    if answer.exact:
        return "The answer is exact, because that was quicker than sampling. --no-exact samples all the same."
    facts = [f"{answer.samples:,} samples"]
    if answer.evidence and answer.effective_samples is not None:
        facts.append(f"effective {answer.effective_samples:,.0f}")
    if answer.r_hat:
        facts.append(f"R-hat {answer.r_hat:.3f}")
    if answer.stopped_by in _STOPS:
        facts.append(_STOPS[answer.stopped_by])
    return f"Sampler {answer.sampler}, sequence {answer.sequence}, estimator {answer.estimator}: {', '.join(facts)}."


def _print_marginals(network: "Network", answer: "Marginals", half_widths: "ByState | None", output: str) -> None:
    if output == "json":
        fields = asdict(answer)
        if not half_widths:
            fields.pop("half_widths", None)
        print_json(fields)
    elif output == "csv":
        print_csv(answer.rows())
    elif output == "uai":
        _print_as_uai(network, answer)
    else:
        is_exact = getattr(answer, "exact", True)
        _print_as_table(answer.marginals, None if is_exact else half_widths)
        if not network.directed and answer.log10_z is not None:
            click.echo(f"\nZ = {_power_of_ten(answer.log10_z)}")
        if answer.evidence and answer.log10_evidence is not None:
            click.echo(f"\nPr(e) = {_power_of_ten(answer.log10_evidence)}")


def _print_as_uai(network: "Network", answer: "Marginals") -> None:
    """The competitions' MAR file: the number of nodes, then each node's size and marginal, the findings included."""
    words: list[object] = [len(network.nodes)]
    for node, states in zip(network.nodes, network.states):
        words.append(len(states))
        if node in answer.evidence:
            words += [int(state == answer.evidence[node]) for state in states]
        else:
            words += answer.marginals[node].values()
    click.echo(f"MAR\n{' '.join(map(str, words))}")


def _print_as_table(marginals: "ByState", half_widths: "ByState | None") -> None:
    decimals = _decimals(half_widths)
    rows = []
    for node, states in marginals.items():
        for number, (state, probability) in enumerate(states.items()):
            heading = node if number == 0 else ""
            row = [heading, state, f"{probability:.{decimals}f}"]
            if half_widths:
                row.append(_plus_or_minus(half_widths[node][state], decimals))
            rows.append([*row, _bar(probability)])
    numeric_columns = ["Probability", "95 %"] if half_widths else ["Probability"]
    header = ["Node", "State", *numeric_columns, ""]
    print_table(header, rows, numeric=[name in numeric_columns for name in header])


def _decimals(half_widths: "ByState | None") -> int:
    """Return the decimals that show two significant digits of the widest half-width."""
    if not half_widths:
        return _EXACT_DECIMALS
    widest = max(width for states in half_widths.values() for width in states.values())
    first_significant = -math.floor(math.log10(widest))
    decimals = max(first_significant + 1, _FEWEST_DECIMALS)
    return min(decimals, _MOST_DECIMALS)


def _plus_or_minus(half_width: float, decimals: int) -> str:
    """Round up, so that no interval looks narrower than it is."""
    scale = 10**decimals
    rounded_up = math.ceil(half_width * scale) / scale
    return f"± {rounded_up:.{decimals}f}"


def _power_of_ten(log10: float) -> str:
    """Write a number from its logarithm, because the number itself may be too small for a float."""
    exponent = math.floor(log10 + _EXPONENT_SLACK)
    mantissa = 10 ** (log10 - exponent)
    return f"{mantissa:.4f}e{exponent}"


def _bar(probability: float) -> str:
    steps_in_cell = len(_PARTIAL_CELLS)
    steps = round(min(probability, 1) * _BAR_CELLS * steps_in_cell)
    full_cells, rest = divmod(steps, steps_in_cell)
    return "█" * full_cells + _PARTIAL_CELLS[rest]


COMMANDS = (exact, infer)
