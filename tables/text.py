"""Bytes to text: gzip, byte-order marks, UTF-16 and Windows code pages, within the size limits."""

import codecs
import gzip
import io
import logging
import re
import tomllib
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..common import limits
from ..common.errors import InputError

log = logging.getLogger(__name__)

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {b"PK\x03\x04": "a workbook or zip archive", b"\xd0\xcf\x11\xe0": "an Excel workbook"}
_NOT_TEXT[b"MATLAB 5.0 MAT"] = _NOT_TEXT[b"MATLAB 7.3 MAT"] = "a MATLAB binary file"
# Western text has no run of accented letters, and no such sign inside a word.
_NOT_WESTERN = re.compile(
    rb"[\xc0-\xff]{3}|[A-Za-z][\xa3\xa5\xb3\xb9\xbe\xbf][a-z]|\xa3[\xc0-\xff]"
)
# Text pasted from a web page brings no-break spaces where TOML allows none.
_AROUND_KEY = re.compile(r"^[ \xa0]*(?:[\w-]+[ \xa0]*=[ \xa0]*)?", re.MULTILINE)


@dataclass(frozen=True)
class Text:
    data: bytes
    encoding: str

    def open(self) -> io.TextIOWrapper:
        """The lines, with every kind of line end read as a newline."""
        return io.TextIOWrapper(io.BytesIO(self.data), self.encoding)


def read_bytes(path: Path) -> bytes:
    try:
        limits.check_limit(f"bytes in {path}", path.stat().st_size, limits.FILE_BYTES)
        with path.open("rb") as file:
            source = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            content = io.BytesIO()
            while chunk := source.read(2**22):
                content.write(chunk)
                limits.check_limit(f"bytes unpacked from {path}", content.tell(), limits.FILE_BYTES)
            return content.getvalue()
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip data is damaged or cut short ({error})") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def read_text(path: Path, encoding: str | None = None) -> Text:
    data = read_bytes(path)
    for start, kind in _NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(f"{path} is {kind}. Save it as CSV")
    limits.check_limit(f"lines in {path}", data.count(b"\n"), limits.FILE_LINES)
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or encoding or _detect(path, data)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(f"{path}: there is no encoding named '{encoding}'") from None
    except UnicodeDecodeError as error:
        raise InputError(_undecodable(path, data, error.start, encoding)) from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: a NUL byte. This is not a text file")
    return Text(data, encoding)


def _detect(path: Path, data: bytes) -> str:
    head = data[:4096]
    if head.count(0) > len(head) / 8:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        data.decode()
    except UnicodeDecodeError:
        # Sound UTF-8 beside the bad byte means a damaged file, not a code page.
        if not data.decode(errors="ignore").isascii():
            return "utf-8"
        if foreign := _NOT_WESTERN.search(data):
            message = _undecodable(path, data, foreign.start(), "UTF-8 or Windows-1252")
            raise InputError(message) from None
        log.warning("%s is not UTF-8, so it is read as Windows-1252 (cp1252)", path)
        return "cp1252"
    return "utf-8"


def _undecodable(path: Path, data: bytes, position: int, encoding: str) -> str:
    line = data.count(b"\n", 0, position) + 1
    return (
        f"{path}, line {line}: the text is not {encoding}. Save the file as UTF-8 or, for a "
        'table, name its code page in the scenario, such as encoding = "cp1251"'
    )


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path).open().read()
    try:
        return tomllib.loads(_AROUND_KEY.sub(lambda m: m[0].replace("\xa0", " "), text))
    except (ValueError, RecursionError) as error:
        hint = ". Write a Windows path with / or in 'single quotes'" if "\\" in text else ""
        raise InputError(f"{path} is not valid TOML: {error}{hint}") from None
