"""Where the packaged configs, networks and replications are."""

from pathlib import Path


def packaged_folder(name: str) -> Path:
    """A wheel carries the folder inside the package; a checkout has it at the top level."""
    package = Path(__file__).parent.parent
    return package / name if (package / name).is_dir() else package.parent / name
