"""Finished tasks, written as they end, so that an interrupted study resumes from them."""

import json
import zlib
from contextlib import suppress
from pathlib import Path

from qmcbench.study.curves.measurement import Measurement


class Journal:
    """One line a task, with a checksum: a line that a crash cut short is simply run again."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def read(self) -> dict[str, Measurement]:
        finished = {}
        with suppress(FileNotFoundError), self._path.open("rb") as file:
            for line in file:
                checksum, _, record = line.rstrip(b"\n").partition(b" ")
                if record and checksum == b"%08x" % zlib.crc32(record):
                    key, fields = json.loads(record)
                    # Another release's line may have other fields. Its key matches no task of this one.
                    with suppress(TypeError):
                        finished[key] = Measurement(**fields)
        return finished

    def add(self, key: str, measurement: Measurement) -> None:
        fields = {name: value for name, value in vars(measurement).items() if value is not None}
        record = json.dumps([key, fields]).encode()
        # The leading newline closes any line that a crash left open.
        with self._path.open("ab") as file:
            file.write(b"\n%08x %s\n" % (zlib.crc32(record), record))
