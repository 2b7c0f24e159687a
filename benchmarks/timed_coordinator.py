"""`timed_coordinator.py FILE coordinator ...` notes when each window opens, and if it saves."""

import json
import sys
import time
from pathlib import Path

from a2c_ucb.cli import main
from a2c_ucb.coordinator.windows import Windows
from a2c_ucb.wire.messages import PullRecords

_take = Windows.take
_opened: list[tuple[float, bool]] = []


def _timed_take(windows: Windows, report: PullRecords, now: float) -> bool:
    taken = _take(windows, report, now)
    if taken and windows.due:
        _opened.append((time.perf_counter(), windows.due.save))
    return taken


if __name__ == "__main__":
    file = Path(sys.argv.pop(1))
    Windows.take = _timed_take
    try:
        main()
    finally:
        file.write_text(json.dumps(_opened))
