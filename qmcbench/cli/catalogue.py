"""`list`, `init`, `fetch` and `schema`: what there is, and how to start."""

import dataclasses
from pathlib import Path
from typing import Any

import click

from qmcbench.cli.output import print_json, print_table, say
from qmcbench.cli.parameters import completing
from qmcbench.core.errors import InputError


@click.command("list")
@click.option("--options", is_flag=True, help="Show each one's options and their defaults.")
def list_all(options: bool) -> None:
    """What is available."""
    from qmcbench.integrals.functions.base import INTEGRANDS
    from qmcbench.integrals.samplers.base import INTEGRATORS
    from qmcbench.model.downloads import DOWNLOADS
    from qmcbench.model.library import available_networks
    from qmcbench.samplers.base import ESTIMATORS, SAMPLERS
    from qmcbench.sequences.base import SEQUENCES
    from qmcbench.study.config.lookup import packaged_configs, read_document

    def described(registry: Any) -> dict[str, str]:
        describe = _options if options else lambda component: component.__doc__.splitlines()[0].replace("`", "")
        plugins = {name: f"A plug-in: {target}" for name, target in registry.installed().items()}
        return plugins | {name: describe(component) for name, component in registry.built_in().items()}

    networks = {name: path.name for name, path in available_networks().items()}
    sections = {
        "Networks": networks | {name: f"not here: qmcbench fetch {name}" for name in DOWNLOADS if name not in networks},
        "Sequences": described(SEQUENCES),
        "Samplers": described(SAMPLERS),
        "Estimators": ESTIMATORS,
        "Integrands": described(INTEGRANDS),
        "Samplers for integrals": described(INTEGRATORS),
        "Configs": {name: read_document(path).data.get("title", "") for name, path in packaged_configs().items()},
    }
    for title, entries in sections.items():
        print_table([title, ""], [[f"  {name}", text] for name, text in entries.items()], [False, False])
        click.echo()


def _options(component: type) -> str:
    from qmcbench.core.options import option_fields

    fields = option_fields(component).items()
    return ", ".join(
        name if field.default in (None, dataclasses.MISSING) else f"{name}={field.default}" for name, field in fields
    )


@click.command()
@click.argument("file", required=False, type=click.Path(dir_okay=False, path_type=Path))
def init(file: Path | None) -> None:
    """Print a commented starter config, or write it to FILE."""
    starter = Path(__file__).with_name("starter.yaml").read_text(encoding="utf-8")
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
@click.argument("name", shell_complete=completing("model.downloads", lambda module: module.DOWNLOADS))
def fetch(name: str) -> None:
    """Download a CPCS network, and check its hash."""
    from qmcbench.model import downloads

    click.echo(downloads.fetch(name))


@click.command()
def schema() -> None:
    """Print the JSON Schema of a config, for editors."""
    from qmcbench.study.config.json_schema import config_schema

    print_json(config_schema())


COMMANDS = (list_all, init, fetch, schema)
