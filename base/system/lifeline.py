"""A pipe that only a parent holds open, so a child knows at once when it is gone."""

import os
import signal
import threading

LIFELINE = "A2C_UCB_LIFELINE"


def _follow(descriptor: int) -> None:
    def wait() -> None:
        os.read(descriptor, 1)
        # A supervisor gives each role a group, which holds whatever the role has started.
        if os.getpgrp() == os.getpid():
            os.killpg(0, signal.SIGKILL)
        os._exit(1)

    threading.Thread(target=wait, name="lifeline", daemon=True).start()


def follow_supervisor() -> bool:
    """If this process has a supervisor, exit when it does."""
    descriptor = os.environ.pop(LIFELINE, None)
    if descriptor is not None:
        _follow(int(descriptor))
    return descriptor is not None


def end_forks_with_this_process() -> None:
    """A fork, such as a pool's worker, holds our lock and our port, and would block a restart."""
    watched, *held = os.pipe()

    def in_fork() -> None:
        while held:
            os.close(held.pop())
        _follow(watched)

    os.register_at_fork(after_in_child=in_fork)
