"""`exact` and `infer`."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from qmcbench.cli import parameters
from qmcbench.cli.exit_status import FAILED
from qmcbench.cli.output import STOPS, say, status_line, time_bar
from qmcbench.cli.parameters import completing
from qmcbench.core.errors import InputError
from qmcbench.core.limits import EXACT_MEMORY_GIB, EXACT_SECONDS

if TYPE_CHECKING:
    from qmcbench.estimation.answers.marginals import CaseAnswers, Inference, Joint, Marginals
    from qmcbench.model.network import Network


def _question(command: Callable[..., None]) -> Callable[..., None]:
    """Add what `exact` and `infer` share. Decorators apply from the last up, so the help lists these in reverse."""
    for decorate in (
        parameters.output_format("table", "json", "csv", "uai"),
        click.option("--case-column", metavar="NAME", help="The column of --cases that labels them, such as an ID."),
        click.option("--cases", type=click.Path(), help="A CSV file of cases, with a column for each observed node."),
        click.option("--plot", metavar="FILE", help="Draw the distributions in this PNG, SVG or PDF file."),
        click.option(
            "--expect",
            metavar="EXPR",
            multiple=True,
            callback=parameters.texts,
            help="Also give the mean of an expression, or the probability of a comparison. May be repeated.",
        ),
        click.option("--joint", is_flag=True, help="Give the joint distribution of the nodes named by --node."),
        click.option(
            "--node",
            "nodes",
            metavar="NODE",
            multiple=True,
            callback=parameters.texts,
            help="Show only this node. May be repeated.",
        ),
        parameters.network_with_evidence,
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

    network = _load(question, output)
    with time_bar("Exact inference") as progress:
        answer = exact_marginals(network, progress=progress, **question)
    is_whole = _print(network, answer, output)
    if (peak := _peak_memory_gib()) > question["memory_gib"]:
        say(f"Warning: the process took {peak:.2g} GiB, because the cap cannot limit Python or the reading of a file.")
    if not is_whole:
        raise click.exceptions.Exit(FAILED)


def _peak_memory_gib() -> float:
    """Only Linux tells it. `getrusage` will not do, since it starts from the peak of the parent process."""
    with suppress(OSError, StopIteration), Path("/proc/self/status").open(encoding="utf-8") as lines:
        kibibytes = next(line for line in lines if line.startswith("VmHWM")).split()[1]
        return int(kibibytes) / 2**20
    return 0.0


def _load(question: dict[str, Any], output: str) -> "Network":
    from qmcbench.model.library import load_network

    if output == "uai" and (question["nodes"] or question["cases"]):
        raise InputError(
            "--format uai lists every node of one case. Leave out --node and --cases, or change the format."
        )
    if output == "csv" and question["joint"] and question["expect"]:
        say("Warning: the CSV of a joint distribution has no place for --expect. Use --format json to see it.")
    if question["case_column"] and not question["cases"]:
        raise InputError("--case-column names a column of --cases. Give that file too.")
    network = load_network(question.pop("network"), row_order=question.pop("row_order"))
    if output == "uai" and (network.continuous or question["expect"]):
        raise InputError("--format uai holds only the probabilities of states. Change the format.")
    return network


def _print(network: "Network", answer: "Marginals | Joint | CaseAnswers", output: str) -> bool:
    """Return whether all that was asked has a trusted answer."""
    from qmcbench.cli import printing
    from qmcbench.estimation.answers.marginals import CaseAnswers, Inference, Joint, has_numbers

    if isinstance(answer, CaseAnswers):
        printing.print_cases(answer, output)
        for error in list(answer.errors.values())[1:]:  # the warning has named the first
            say(f"Warning: {error}")
        return not answer.errors
    summary = answer.summary if isinstance(answer, Joint) else answer
    is_trusted = not isinstance(summary, Inference) or summary.trusted
    if isinstance(summary, Inference):
        say(_summary(summary))
    if output == "json" or is_trusted or has_numbers(answer):
        if isinstance(answer, Joint):
            printing.print_joint(network, answer, output)
        else:
            printing.print_marginals(network, answer, output)
    for warning in summary.warnings if isinstance(summary, Inference) else ():
        say(f"Warning: {warning}")
    return is_trusted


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
@click.option(
    "--tolerance", metavar="X", type=float, help="Stop when no half-width is above X, or X sds for a summary."
)
@click.option("--relative", is_flag=True, help="The tolerance is a share of each value.")
@click.option("--seconds", metavar="T", type=float, help="Stop after T seconds.")
@click.option("--exact/--no-exact", default=True, help="With no method and no -n, answer exactly if that is quicker.")
@click.option("--anyway", is_flag=True, help="Also print the numbers of an answer that is not trusted.")
@parameters.seed
@parameters.jobs
def infer(output: str, **question: Any) -> None:
    """Sampled marginals of NETWORK, with 95 % half-widths.

    Ctrl-C prints the answer so far. An answer that cannot be trusted gives the status 1, and only --anyway prints it.
    """
    from qmcbench.api.marginals import infer

    network = _load(question, output)
    with time_bar("Cases") if question["cases"] else status_line() as progress:
        answer = infer(network, progress=progress, **question)
    if not _print(network, answer, output):
        raise click.exceptions.Exit(FAILED)


def _summary(answer: "Inference") -> str:
    if answer.exact:
        return "The answer is exact, because that was quicker than sampling. Use --no-exact to sample anyway."
    facts = [f"{answer.samples:,} samples"]
    if (answer.evidence or answer.given) and answer.effective_samples is not None:
        facts.append(f"effective {answer.effective_samples:,.0f}")
    if answer.fitting_samples:
        facts.append(f"{answer.fitting_samples:,} more for fitting and checking")
    if answer.r_hat:
        facts.append(f"R-hat {answer.r_hat:.3f}")
    if answer.stopped_by in STOPS:
        facts.append(STOPS[answer.stopped_by])
    method = f"Sampler {answer.sampler}, sequence {answer.sequence}, estimator {answer.estimator}"
    caveat = " Exact sums did the work, so this says little about sampling." if answer.solved_by_elimination else ""
    return f"{method}: {', '.join(facts)}.{caveat}"


COMMANDS = (exact, infer)
