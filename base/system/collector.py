"""Sparing a command most of Python's searches for cyclic garbage, a fifth of a short one's time."""

import atexit
import gc

_usual_thresholds: list[tuple[int, int, int]] = []


def relax() -> None:
    """Search seldom, since imports make many objects and little garbage, and not at all at exit."""
    _usual_thresholds.append(gc.get_threshold())
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)


def restore() -> None:
    """A user's code may leave large arrays in cycles, or files that are flushed only when freed."""
    if _usual_thresholds:
        gc.set_threshold(*_usual_thresholds.pop())
        atexit.unregister(gc.freeze)
