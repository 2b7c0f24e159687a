"""A file's bytes, unpacked and decoded, within the size limits."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import tomllib
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..checks import limits
from ..checks.errors import InputError
from .notes import ReadingNotes

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNPACKERS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}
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
        """Every kind of line end is read as a newline."""
        return io.TextIOWrapper(io.BytesIO(self.data), self.encoding)

    def lines(self) -> Iterator[tuple[int, str]]:
        return enumerate(self.open(), 1)


def read_bytes(path: Path) -> bytes:
    try:
        limits.check_limit(f"bytes in {path}", path.stat().st_size, limits.FILE_BYTES)
        with path.open("rb") as file:
            unpackers = (one for start, one in _UNPACKERS.items() if re.match(start, file.peek()))
            source = unpack(file) if (unpack := next(unpackers, None)) else file
            content = io.BytesIO()
            while chunk := source.read(2**22):
                content.write(chunk)
                limits.check_limit(f"bytes unpacked from {path}", content.tell(), limits.FILE_BYTES)
            return content.getvalue()
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        if cause := getattr(error, "strerror", None):
            raise InputError(f"cannot read {path}: {cause}") from None
        raise InputError(f"{path}: the packed data is damaged or cut short ({error})") from None


def marked_encoding(data: bytes) -> str | None:
    return next((name for mark, name in _MARKS if data.startswith(mark)), None)


def decode(data: bytes, encoding: str | None, notes: ReadingNotes) -> Text:
    marked = marked_encoding(data)
    encoding = marked or (encoding if data else None) or _detect(data, notes)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise notes.error(0, f"there is no encoding named '{encoding}'") from None
    except UnicodeError as error:
        raise _undecodable(data, getattr(error, "start", 0), encoding, notes) from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise notes.error(line, "a NUL byte. This is not a text file")
    lines = text.count("\n") + text.count("\r") - text.count("\r\n")
    limits.check_limit(f"lines in {notes.source}", lines, limits.FILE_LINES)
    return Text(data, encoding)


def _detect(data: bytes, notes: ReadingNotes) -> str:
    head = data[:4096]
    if head.count(0) > len(head) / 8:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        data.decode()
    except UnicodeDecodeError:
        if 0 in head:
            raise notes.error(0, "this is not a text file. Save it as CSV") from None
        # Sound UTF-8 beside the bad byte means a damaged file, not a code page.
        if not data.decode(errors="ignore").isascii():
            return "utf-8"
        if declared := re.match(rb"""\s*<\?xml[^>]*encoding=["'](?!utf)([\w-]+)""", head, re.I):
            return declared[1].decode()
        if foreign := _NOT_WESTERN.search(data):
            raise _undecodable(data, foreign.start(), "UTF-8 or Windows-1252", notes) from None
        notes.guessed("it is not UTF-8, so it is read as Windows-1252 (cp1252)")
        return "cp1252"
    return "utf-8"


def _undecodable(data: bytes, position: int, encoding: str, notes: ReadingNotes) -> InputError:
    return notes.error(
        data.count(b"\n", 0, position) + 1,
        f"the text is not {encoding}. Save the file as UTF-8 or, for a table, name its code page "
        'in the scenario, such as encoding = "cp1251"',
    )


def read_toml(path: Path) -> dict[str, Any]:
    text = decode(read_bytes(path), None, ReadingNotes(str(path))).open().read()
    try:
        return tomllib.loads(_AROUND_KEY.sub(lambda m: m[0].replace("\xa0", " "), text))
    except (ValueError, RecursionError) as error:
        hint = ". Write a Windows path with / or in 'single quotes'" if "\\" in text else ""
        raise InputError(f"{path} is not valid TOML: {error}{hint}") from None
