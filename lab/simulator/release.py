"""Which code makes the numbers. Work is shared, or taken up again, only by the very same code."""

import hashlib
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from ...base.checks.errors import RunError

_ROOT = Path(__file__).parents[2]
# A checkout has these two beside the packages that setup.py installs.
_NOT_INSTALLED = "tests", "benchmarks"


def installed_files() -> list[str]:
    """The same paths in a checkout as in an installed wheel."""
    packages = (marker.parent for marker in _ROOT.glob("*/__init__.py"))
    return sorted(
        path.relative_to(_ROOT).as_posix()
        for package in packages
        if package.name not in _NOT_INSTALLED
        for path in package.rglob("[!.]*")
        if path.suffix in (".py", ".html", ".toml")
    )


def _code_hash() -> str:
    digest = hashlib.sha256()
    for name in installed_files():
        # Git may have changed the line ends.
        source = (_ROOT / name).read_bytes().replace(b"\r\n", b"\n")
        digest.update(f"{name}\0".encode() + source + b"\0")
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
