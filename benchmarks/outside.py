"""Published problems with known answers. They are not part of qmcbench, and lie where `QMCBENCH_OUTSIDE` says."""

import json
import os
from pathlib import Path
from typing import Any

FOLDER = Path(os.environ.get("QMCBENCH_OUTSIDE", Path(__file__).parents[2] / "shared" / "outside"))


def problems_of(kind: str) -> list[dict[str, Any]]:
    """There are none if the folder is not here."""
    if not FOLDER.is_dir():
        return []
    cases = json.loads((FOLDER / "cases.json").read_text(encoding="utf-8"))
    return [each | {"network": FOLDER / each["network"]} for each in cases if each["kind"] == kind]
