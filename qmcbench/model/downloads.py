"""The networks that may not be redistributed. This is the only code that reaches the internet."""

import os
from pathlib import Path

from qmcbench.core.cache import cache_folder
from qmcbench.core.errors import RunError, match_name

_SOURCE = (
    "https://raw.githubusercontent.com/dechterlab/uai-competitions/"
    "f13ae36507f4d4a91ae7b20d44ac11765b208450/UAI-2008/MPE/cpcs"
)

DOWNLOADS = {
    "cpcs54": "10a81d4a3c27fd9d303afddc391349d8a6781d4fda02ff1f1f0fac16304fae53",
    "cpcs179": "e18217524cbb35bd375c4bdaf48e3e49f31f2070b2b83bab52085efd0f60030b",
    "cpcs360b": "8d6d3378744ab7e3635b2518d82dab2f85ae9666deeb69c1a7c0c133846223d8",
    "cpcs422b": "574d8956f3ba6c2ff422690830bbac1c64fef51f5b9c06f5956037b49726051f",
}
"""The SHA-256 of each file."""


def download_folder() -> Path:
    return cache_folder() / "downloads"


def fetch(name: str) -> Path:
    """Download a network unless it is here and whole. `QMCBENCH_MIRROR` replaces the source."""
    import pooch

    name = match_name(name, DOWNLOADS, "network to fetch")
    url = f"{os.environ.get('QMCBENCH_MIRROR', _SOURCE).rstrip('/')}/{name}.erg.gz"
    pooch.get_logger().setLevel("WARNING")
    try:
        return Path(pooch.retrieve(url, f"sha256:{DOWNLOADS[name]}", f"{name}.erg.gz", download_folder()))
    except ValueError as error:
        raise RunError(f"{url} did not give the expected file, so nothing was kept: {error}") from None
    except OSError as error:
        raise RunError(f"could not download {url}: {error}") from None
