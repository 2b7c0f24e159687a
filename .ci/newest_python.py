"""Prints the path of the highest final CPython on PATH or among pyenv's versions."""

import os
import re
import subprocess
import sys
from pathlib import Path

# Free-threaded builds are left out, because they need wheels of their own.
PROBE = """
import sys, sysconfig
if sys.implementation.name == "cpython" and sys.version_info.releaselevel == "final":
    if not sysconfig.get_config_var("Py_GIL_DISABLED"):
        print(*sys.version_info[:3])
"""


def answer(*command):
    """Nothing if the command fails, as pyenv's shim for an inactive version does."""
    try:
        return subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL).strip()
    except (OSError, subprocess.CalledProcessError):
        return ""


def candidates():
    root = answer("pyenv", "root") or os.environ.get("PYENV_ROOT") or "~/.pyenv"
    pyenv = Path(root).expanduser().glob("versions/*/bin")
    for folder in (*map(Path, os.get_exec_path()), *pyenv):
        for path in folder.glob("python3*"):
            if re.fullmatch(r"python3(\.\d+)?", path.name):
                yield path


def version(python):
    return [int(part) for part in answer(python, "-c", PROBE).split()]


if __name__ == "__main__":
    newest = max(candidates(), key=version, default=None)
    if not (newest and version(newest)):
        sys.exit("no final CPython was found: set NEWEST_PYTHON")
    print(newest)
