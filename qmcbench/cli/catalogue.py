"""`list`, `init`, `fetch` and `schema`: what there is, and how to start."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING

import click

from qmcbench.cli.output import print_json, print_table, say, time_bar
from qmcbench.cli.parameters import completing
from qmcbench.core.errors import InputError, match_name

if TYPE_CHECKING:
    from qmcbench.core.registry import Component, Registry


@click.command("list")
@click.option("--options", is_flag=True, help="Show each one's options and their defaults.")
def list_all(options: bool) -> None:
    """What is available."""
    from qmcbench.equations.distributions import DISTRIBUTIONS
    from qmcbench.integrals.functions.base import INTEGRANDS
    from qmcbench.integrals.samplers.base import INTEGRATORS
    from qmcbench.samplers.base import ESTIMATORS, SAMPLERS
    from qmcbench.sequences.base import SEQUENCES

    sections = {
        "Networks": _networks(),
        "Sequences": _methods(SEQUENCES, options),
        "Samplers": _methods(SAMPLERS, options),
        "Estimators": ESTIMATORS,
        "Distributions": {name: each.usage for name, each in DISTRIBUTIONS.items()},
        "Integrands": _methods(INTEGRANDS, options),
        "Samplers for integrals": _methods(INTEGRATORS, options),
        "Configs": _config_titles(),
    }
    for title, entries in sections.items():
        rows = [[f"  {name}", text] for name, text in entries.items()]
        print_table([title, ""], rows, numeric=[False, False])
        click.echo()


def _networks() -> dict[str, str]:
    from qmcbench.model.downloads import BNREP
    from qmcbench.model.library import available_networks, collected_files, fetchable_networks

    available = available_networks()
    collected = collected_files()
    networks = {name: path.name for name, path in available.items() if path.name not in collected}
    networks[BNREP] = f"a collection of {len(collected)} networks"
    missing = {bundle for name, bundle in fetchable_networks().items() if name not in available}
    networks |= {bundle: f"not here: qmcbench fetch {bundle}" for bundle in sorted(missing)}
    return networks


def _config_titles() -> dict[str, str]:
    from qmcbench.study.config.document import packaged_configs, read_document

    return {name: read_document(path).data.get("title", "") for name, path in packaged_configs().items()}


def _methods(registry: "Registry[Component]", with_options: bool) -> dict[str, str]:
    describe = _options if with_options else _summary
    plugins = {name: f"A plug-in: {target}" for name, target in registry.installed().items()}
    built_in = {name: describe(component) for name, component in registry.built_in().items()}
    return plugins | built_in


def _summary(component: type) -> str:
    first_line, _, _ = (component.__doc__ or "").partition("\n")
    return first_line.replace("`", "")


def _options(component: type) -> str:
    from qmcbench.core.options import option_fields

    shown = []
    for name, field in option_fields(component).items():
        has_default = field.default not in (None, dataclasses.MISSING)
        shown.append(f"{name}={field.default}" if has_default else name)
    return ", ".join(shown)


@click.command()
@click.argument("file", required=False, type=click.Path(dir_okay=False, path_type=Path))
@click.option(
    "--from",
    "packaged",
    metavar="CONFIG",
    help="Copy this packaged config, such as 'published'.",
    shell_complete=completing("study.config.document", lambda module: module.packaged_configs()),
)
def init(file: Path | None, packaged: str | None) -> None:
    """Print a commented starter config, or write it to FILE."""
    source = Path(__file__).with_name("starter.yaml")
    if packaged is not None:
        from qmcbench.study.config.document import packaged_configs

        source = packaged_configs()[match_name(packaged, packaged_configs(), "config")]
    # A copy has no earlier rows to keep, so a network that is missing must stop it.
    starter = source.read_text(encoding="utf-8").replace("\noptional: true\n", "\n")
    if file is None:
        click.echo(starter, nl=False)
        return
    try:
        with file.open("x", encoding="utf-8") as target:
            target.write(starter)
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}. Choose another name.") from None
    say(f"Wrote {file}. Run it with: qmcbench run {file}")


@click.command()
@click.argument("name", shell_complete=completing("model.downloads", lambda module: module.downloads()))
def fetch(name: str) -> None:
    """Download networks that do not come with qmcbench, and check their hashes.

    NAME is a CPCS network, 'competition' for 40 instances of the UAI inference competitions, or 'bnrep' for 215
    networks from published studies.
    """
    from qmcbench.model import downloads

    with time_bar(f"Fetching {name}") as progress:
        path = downloads.fetch(name, progress)
    click.echo(path)


@click.command()
def schema() -> None:
    """Print the JSON Schema of a config, for editors."""
    from qmcbench.study.config.json_schema import config_schema

    print_json(config_schema())


COMMANDS = (list_all, init, fetch, schema)
