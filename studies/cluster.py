"""Playing jobs on an existing Dask cluster."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ..common.errors import InputError, RunError
from ..simulator.jobs import play_job

_PATIENCE = 30.0


@contextmanager
def cluster(address: str) -> Iterator[tuple[int, Callable[[list[bytes]], list[bytes]]]]:
    """How many jobs the cluster can play at once, and a function that has them played."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'a2c-ucb[dask]'") from None
    try:
        client = Client(address, timeout=_PATIENCE / 3, set_as_default=False)
    except ValueError as error:
        raise InputError(f"'{address}' is not a Dask scheduler's address: {error}") from None
    except OSError as error:
        raise RunError(f"no Dask scheduler answers at {address}: {error}") from None

    def run_jobs(jobs: list[bytes]) -> list[bytes]:
        futures = client.map(play_job, jobs)
        while not all(future.done() for future in futures):
            _threads(client, address)
            time.sleep(0.2)
        try:
            return [future.result(timeout=_PATIENCE) for future in futures]
        except InputError:  # A mistake in a user's policy, or a library that the worker lacks.
            raise
        except Exception as error:  # Whatever a worker raised is raised here.
            raise RunError(
                f"a Dask worker failed: {type(error).__name__}: {error}. "
                "Every worker needs this release of a2c-ucb"
            ) from None

    with client:
        yield _threads(client, address), run_jobs


def _threads(client: Any, address: str) -> int:
    """The cluster's threads, once it has any."""
    try:
        client.wait_for_workers(1, timeout=_PATIENCE)
        return max(1, sum(client.nthreads().values()))
    except (OSError, RuntimeError, AttributeError):
        raise RunError(f"gave up waiting for a worker of the Dask scheduler at {address}") from None
