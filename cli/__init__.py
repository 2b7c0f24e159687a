"""The `a2c-ucb` command. Commands import what they need when run, to keep agents and help light."""

import os
import signal
import sys
import threading

from ..base.system import collector

_EXIT_PATIENCE = 5.0


def main() -> None:
    # Before NumPy loads. Nothing here gains from threaded BLAS, and every role would pay for it.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    collector.relax()
    # An exception inside an import can come out as another, so a flag remembers the cause.
    interrupted = []

    def interrupt(*_: object) -> None:
        interrupted.append(True)
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    try:
        from .app import run_command

        run_command()
    except BaseException as error:
        if interrupted or isinstance(error, KeyboardInterrupt):
            _fail_with(130)
        if isinstance(error, SystemExit) and isinstance(error.code, int) and error.code:
            _fail_with(error.code)
        raise


def _fail_with(status: int) -> None:
    """Python waits for threads at exit, and a reward function may have left one stuck."""
    deadline = threading.Timer(_EXIT_PATIENCE, os._exit, [status])
    deadline.daemon = True
    deadline.start()
    sys.exit(status)
