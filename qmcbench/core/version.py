"""This release: its number, the folders that come with it, and a fingerprint of its code."""

import hashlib
from functools import cache
from pathlib import Path

__version__ = "1.2.0"


@cache
def code_fingerprint(*parts: str) -> str:
    """Hash the source of some subpackages or files, so that what other code stored is never reused."""
    package = Path(__file__).parent.parent
    digest = hashlib.sha256(__version__.encode())
    for part in parts:
        sources = [package / part] if part.endswith(".py") else (package / part).rglob("*.py")
        for source in sorted(sources, key=Path.as_posix):
            digest.update(source.read_bytes().replace(b"\r\n", b"\n"))  # so that Windows and Linux agree
    return digest.hexdigest()


def packaged_folder(name: str) -> Path:
    """A wheel carries the folder inside the package; a checkout has it at the top level."""
    package = Path(__file__).parent.parent
    return package / name if (package / name).is_dir() else package.parent / name
