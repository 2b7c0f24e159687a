"""Loading a user's Python file, alike under every command.

The module's name spells out the file's path. So it shadows no library, whatever the file is called,
and a process that the user's code spawns can import it by that name, as its pickles ask.
"""

import hashlib
import importlib
import logging
import os
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import spec_from_file_location
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

from ..checks.errors import InputError
from . import collector

# Users' files are submodules of this one, so that importing one first installs their finder.
__path__: list[str] = []
_PREFIX = f"{__name__}.file_"
# What their code logs is theirs to configure, and must not pass for a message of ours.
logging.getLogger("a2c_ucb")
logging.getLogger(__name__).parent = logging.root


class _Loader(SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType:
        """From source, never from cached bytecode: the file may have just been mended."""
        return self.source_to_code(self.get_data(self.path), self.path)


class _Finder(MetaPathFinder):
    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not fullname.startswith(_PREFIX):
            return None
        file = os.fsdecode(bytes.fromhex(fullname.removeprefix(_PREFIX)))
        return spec_from_file_location(fullname, file, loader=_Loader(fullname, file))


sys.meta_path.append(_Finder())


def load_module(path: Path) -> ModuleType:
    """Run the file afresh. Call this, and whatever the file defines, on the main thread."""
    path = path.absolute()
    # Last on the path, so that the files beside it cannot shadow a library either.
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    name = _PREFIX + os.fsencode(path).hex()
    sys.modules.pop(name, None)
    with _loading(str(path)):
        importlib.import_module(name)
    # Left as an attribute here, its pools and files would outlive their libraries at exit.
    module: ModuleType = globals().pop(name.rpartition(".")[2])
    return module


def run_source(source: bytes, file_name: str) -> ModuleType:
    """Run code that travels without its folder, and so can import only what is installed."""
    module = ModuleType(f"{__name__}.source_{hashlib.sha256(source).hexdigest()[:12]}")
    sys.modules[module.__name__], module.__file__ = module, file_name
    with _loading(file_name):
        exec(compile(source, file_name, "exec"), vars(module))
    return module


@contextmanager
def _loading(file: str) -> Iterator[None]:
    collector.restore()
    try:
        yield
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        raise InputError(f"cannot load {file}: {explain(error, file)}") from None


def explain(error: BaseException, *files: str) -> str:
    """The error, with the last line of the user's files that it passed through."""
    frames = traceback.walk_tb(error.__traceback__)
    places = [place(f.f_code, line) for f, line in frames if f.f_code.co_filename in files]
    return f"{type(error).__name__}: {error}{''.join(places[-1:])}"


def place_of(function: FunctionType) -> str:
    return place(function.__code__, function.__code__.co_firstlineno)


def place(code: CodeType, line: int) -> str:
    return f" ({Path(code.co_filename).name}, line {line})"
