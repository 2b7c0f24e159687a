"""The processes that `run` starts. They end when it does, however it does."""

import os
import signal
import subprocess
import sys
import sysconfig
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ..base.system.lifeline import LIFELINE

_PATIENCE = 5.0


def _program() -> list[str]:
    script = Path(sysconfig.get_path("scripts"), "a2c-ucb")
    # -P keeps the user's own files in the working folder off the import path.
    return [sys.executable, "-P", *([str(script)] if script.is_file() else ["-m", "a2c_ucb.cli"])]


class Child:
    def __init__(self, label: str, arguments: Sequence[str], lifeline: int) -> None:
        self.label, self.error = label, ""
        self._arguments, self._lifeline = arguments, lifeline
        self.start()

    def start(self) -> None:
        self.process = subprocess.Popen(
            [*_program(), *self._arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            pass_fds=[self._lifeline],
            env=os.environ | {LIFELINE: str(self._lifeline), "PYTHONUNBUFFERED": "1"},
            # Ctrl-C then reaches only the supervisor, which ends the roles itself.
            process_group=0,
        )
        assert self.process.stdout
        self._output, self._partial = self.process.stdout, b""
        os.set_blocking(self._output.fileno(), False)

    def lines(self) -> list[str]:
        """What it has printed since the last call, apart from its error, which is kept."""
        *complete, self._partial = (self._partial + (self._output.read() or b"")).split(b"\n")
        lines = [line.decode(errors="replace") for line in complete]
        for line in lines:
            if line.startswith("error: "):
                self.error = line.removeprefix("error: ")
        return [line for line in lines if not line.startswith("error: ")]

    def has_ended(self) -> bool:
        if self.process.returncode is None and self.process.poll() is not None:
            self._kill_group()
        return self.process.returncode is not None

    def kill(self) -> None:
        if not self.has_ended():
            self._kill_group()

    def _kill_group(self) -> None:
        """With whatever a reward function has started."""
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.process.pid, signal.SIGKILL)

    @property
    def was_killed(self) -> bool:
        code = self.process.returncode
        return code is not None and (code < 0 or code - 128 in (signal.SIGINT, signal.SIGTERM))

    def close(self) -> None:
        self._output.close()


def end_all(children: Sequence[Child]) -> None:
    """Any moment is safe for a kill, since a run goes on from its checkpoints."""
    for child in children:
        child.kill()
    deadline = time.monotonic() + _PATIENCE + len(children) / 10
    for child in children:
        try:
            child.process.wait(max(deadline - time.monotonic(), 0.01))
        except subprocess.TimeoutExpired:
            print(f"warning: {child.label} has not ended on SIGKILL", file=sys.stderr)
        child.close()
