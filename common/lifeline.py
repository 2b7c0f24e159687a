"""A pipe that only the supervisor holds open, so a child knows at once when it is gone."""

import os
import threading

LIFELINE = "A2C_UCB_LIFELINE"


def follow_supervisor() -> bool:
    """If this process has a supervisor, exit when it does."""
    descriptor = os.environ.pop(LIFELINE, None)
    if descriptor is None:
        return False

    def wait() -> None:
        os.read(int(descriptor), 1)
        os._exit(1)

    threading.Thread(target=wait, name="lifeline", daemon=True).start()
    return True
