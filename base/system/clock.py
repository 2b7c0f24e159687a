"""The host's clock for the age of things. Nobody can set it, and it counts a suspension too."""

import time
from functools import cache
from pathlib import Path

# Linux and macOS stop `time.monotonic` while they sleep. On macOS, CLOCK_MONOTONIC goes on.
_CLOCK = getattr(time, "CLOCK_BOOTTIME", getattr(time, "CLOCK_MONOTONIC", None))


def uptime() -> float:
    """In seconds, and the same in every process."""
    return time.monotonic() if _CLOCK is None else time.clock_gettime(_CLOCK)


@cache
def boot_id() -> str:
    """Two uptimes can be compared if they have the same one. Empty where the host has none."""
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return ""
