"""An existing Dask cluster, as a pool of workers."""

import logging
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from typing import Any

from ...base.checks.errors import InputError, RunError
from .cores import Workers
from .release import release, require_release

log = logging.getLogger(__name__)

_PATIENCE = 30.0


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
        threads = partial(_threads, client, address)
        if not client.nthreads():
            log.info("waiting for a worker of the Dask scheduler at %s", address)
        threads()
        # Each job checks too, for a worker that joins later. Asking first names the culprit.
        _ask_release(f"the Dask scheduler at {address}", client.run_on_scheduler)
        for worker in client.nthreads():
            who = f"the Dask worker at {worker}"
            answer = _ask_release(who, partial(client.run, workers=[worker]))
            require_release(release(), answer[worker], who)
        try:
            yield Workers(client.get_executor(pure=False), threads)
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


def _threads(client: Any, address: str) -> int:
    """The cluster's threads, once it has any."""
    try:
        client.wait_for_workers(1, timeout=_PATIENCE)
        return max(1, sum(client.nthreads().values()))
    except (OSError, RuntimeError, AttributeError):
        raise RunError(f"gave up waiting for a worker of the Dask scheduler at {address}") from None
