"""Which code makes the numbers. Work is shared, or taken up again, only by the very same code."""

import hashlib
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from ..checks.errors import RunError

_ROOT = Path(__file__).parent.parent
# All that a worker runs.
_FOLDERS = (
    *("api", "bandit", "checks", "environment", "policies", "records", "scenario", "simulator"),
    *("storage", "system", "tables", "topologies"),
)


def _code_hash() -> str:
    digest = hashlib.sha256()
    for folder in _FOLDERS:
        for name in sorted(path.name for path in (_ROOT / folder).glob("[!.]*.py")):
            # Git may have changed the line ends.
            source = (_ROOT / folder / name).read_bytes().replace(b"\r\n", b"\n")
            digest.update(f"{folder}/{name}\0".encode() + source + b"\0")
    return digest.hexdigest()[:12]


_AS_IMPORTED = _code_hash()


@cache
def _version() -> str:
    try:
        return version("a2c-ucb")
    except PackageNotFoundError:
        return "with no version"


def release() -> str:
    """The version, and a hash of the code, since an edit changes no version."""
    edited = "" if (now := _code_hash()) == _AS_IMPORTED else f", changed to {now} since it started"
    return f"a2c-ucb {_version()} (code {_AS_IMPORTED}{edited})"


def require_release(ours: str, theirs: str, who: str) -> None:
    if theirs != ours:
        raise RunError(
            f"{who} has {theirs}, and the command has {ours}. Another release may give other "
            "numbers, so install the same one for both, and start them again"
        )
