"""Running tasks on a Dask cluster. Each task carries its network and any user's code, so no disk is shared."""

import logging
import warnings
from collections.abc import Generator
from typing import TYPE_CHECKING

from qmcbench.core.errors import InputError, RunError
from qmcbench.core.version import code_fingerprint
from qmcbench.study.curves.base import Curve
from qmcbench.study.curves.measurement import Measurement
from qmcbench.study.execution.tasks import Finished, Task

if TYPE_CHECKING:
    from distributed import Client

_CONNECT_SECONDS = 5
"""A running scheduler answers at once, so a longer wait would mostly delay the message about a wrong address."""
_WORKER_SECONDS = 60
"""Longer, because workers may still be starting when the scheduler is already up."""


def on_cluster(tasks: list[Task], address: str) -> Generator[Finished, None, None]:
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask. In the checkout, run: pip install ".[cluster]"') from None
    with _connect(address) as client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise RunError(
                f"the scheduler at {address} has no worker. Start one with 'dask worker {address}'."
            ) from None
        # A submitted value, unlike a scattered one, can be made again if its worker dies.
        curves = dict.fromkeys(task.curve for task in tasks)
        sent = {curve: client.submit(_unwrap, _Opaque(curve), pure=False) for curve in curves}
        code = code_fingerprint("")
        keys = {client.submit(_measure, sent[task.curve], task.repeat, code, pure=False): task.key for task in tasks}
        try:
            for future, measurement in distributed.as_completed(list(keys), client.loop, with_results=True):
                if isinstance(measurement, BaseException):
                    raise measurement
                yield Finished(keys.pop(future), measurement)
        except (distributed.KilledWorker, distributed.CancelledError, OSError, ImportError) as error:
            raise RunError(f"the cluster at {address} failed: {error}. Run the same command to resume.") from None


def _connect(address: str) -> "Client":
    from distributed import Client

    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}). "
            "Check the address, and that 'dask scheduler' is running."
        ) from None


class _Opaque:
    """Keeps Dask from taking a dataclass apart to look for futures in it."""

    def __init__(self, curve: Curve) -> None:
        self.curve = curve


def _unwrap(wrapped: _Opaque) -> Curve:
    return wrapped.curve


def _measure(curve: Curve, repeat: int, code: str) -> Measurement:
    if code != code_fingerprint(""):
        raise RunError("a worker has another version of qmcbench. Install the same one everywhere.")
    return curve.measure(repeat)
