"""An existing Dask cluster, as a pool of workers."""

import logging
import math
import os
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from ...base.checks.errors import InputError, RunError
from .cores import Workers
from .release import release, require_release

log = logging.getLogger(__name__)

_PATIENCE = 30.0
_WORKER_WAIT = "A2C_UCB_WORKER_WAIT"
# A cluster with no worker is given the jobs of this many, to show it that there is work.
_THREADS_TO_COME = 8


@contextmanager
def cluster(address: str) -> Iterator[Workers]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install 'a2c-ucb[dask]'") from None
    try:
        client = Client(address, timeout=_PATIENCE / 3, set_as_default=False)
    except ValueError as error:
        raise InputError(f"'{address}' is not a Dask scheduler's address: {error}") from None
    except OSError as error:
        raise RunError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        # Each job checks too, for a worker that joins later. Asking first fails sooner.
        _ask_release(f"the Dask scheduler at {address}", client.run_on_scheduler)
        for worker in client.nthreads():
            who = f"the Dask worker at {worker}"
            answer = _ask_release(who, partial(client.run, workers=[worker]))
            require_release(release(), answer[worker], who)
        try:
            yield Workers(client.get_executor(pure=False), _Threads(client, address))
        except CancelledError:
            raise RunError(f"the Dask scheduler at {address} cancelled a job, or is gone") from None


def _ask_release(who: str, run: Any) -> Any:
    try:
        return run(release, callback_timeout=_PATIENCE)
    except OSError:
        raise RunError(f"gave up waiting for {who}") from None
    except Exception as error:  # Whatever was raised there is raised here.
        raise RunError(
            f"{who} cannot load this release of a2c-ucb ({type(error).__name__}: {error}). "
            "Install it there too: the scheduler needs it as well as every worker"
        ) from None


class _Threads:
    """Counts the cluster's. It never waits, since a cluster may start workers only for jobs."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._who = client, f"the Dask scheduler at {address}"
        self._patience = _worker_patience()
        self._none_since: float | None = None

    def __call__(self) -> int:
        try:
            threads: int = sum(self._client.nthreads().values())
        except (OSError, RuntimeError, AttributeError):
            raise RunError(f"{self._who} is gone") from None
        if threads:
            self._none_since = None
        elif self._none_since is None:
            self._none_since = time.monotonic()
            log.info("waiting for a worker of %s", self._who)
        elif time.monotonic() - self._none_since > self._patience:
            raise RunError(
                f"gave up waiting for a worker of {self._who} after {self._patience:g} s. If its "
                f"workers take longer to start, set {_WORKER_WAIT} to more seconds"
            )
        return threads or _THREADS_TO_COME


def _worker_patience() -> float:
    text = os.environ.get(_WORKER_WAIT, "60")
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise InputError(f"{_WORKER_WAIT} must be a positive number of seconds, not '{text}'")
