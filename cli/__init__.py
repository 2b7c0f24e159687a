"""The `a2c-ucb` command. Commands import what they need when run, to keep agents and help light."""

import os
import signal
import sys


def main() -> None:
    # Before NumPy loads. Nothing here gains from threaded BLAS, and every role would pay for it.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    # An exception inside an import can come out as another, so a flag remembers the cause.
    interrupted = []

    def interrupt(*_: object) -> None:
        interrupted.append(True)
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    try:
        from .app import run_command

        run_command()
    except BaseException:
        if not interrupted and not isinstance(sys.exception(), KeyboardInterrupt):
            raise
        sys.exit(130)
