"""JSON and JSON Lines as tables, in the shapes that pandas and loggers write."""

import itertools
import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..checks.errors import InputError, some
from .formats import File
from .numbers import as_cell, is_number
from .table import Table, check_size

# Numbers stay text, as in any table, so that none is too long to convert.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_STARTS = re.compile(r"\s*[\[{]")
_NO_SPACE = re.compile(r"\S")
_TIME = re.compile(r"\d{10,}|\d{4}-\d\d-\d\d.*")

Records = Iterable[tuple[int, Mapping[str, Any]]]


def read_json(file: File) -> Any:
    """The one value in the file, or an iterator over its numbered lines' values.

    It is None if only the first line is JSON, which is then the title of a table.
    """
    text = file.text.open().read().rstrip()
    value, end = _decoded(text, _past_spaces(text, 0), file)
    if end == len(text):
        return value if _is_nested(value) else [value]
    if not _STARTS.match(text, end) and "json" not in Path(file.notes.source).name.lower():
        return None
    file.notes.format = "JSON Lines"
    return _values(text, file)


def _values(text: str, file: File) -> Iterator[tuple[int, Any]]:
    line, counted, start = 1, 0, _past_spaces(text, 0)
    while start < len(text):
        line += text.count("\n", counted, start)
        value, end = _decoded(text, start, file)
        yield line, value
        counted, start = start, _past_spaces(text, end)


def _past_spaces(text: str, place: int) -> int:
    found = _NO_SPACE.search(text, place)
    return found.start() if found else len(text)


def _decoded(text: str, start: int, file: File) -> tuple[Any, int]:
    try:
        return _DECODER.raw_decode(text, start)
    except json.JSONDecodeError as error:
        raise InputError(f"{file.notes.source} is not valid JSON: {error}") from None
    except RecursionError:
        raise file.notes.error(0, "its JSON is nested too deeply to be read") from None


def table_of_json(data: Any, file: File) -> Table:
    if isinstance(data, Iterator):
        return _of_items(data, file)
    file.notes.unit = "record"
    if isinstance(data, list):
        return _of_items(enumerate(data, 1), file)
    lists = {key: value for key, value in data.items() if isinstance(value, list)}
    if "data" in lists and "columns" in lists:  # pandas' orient="split".
        rows = (row if isinstance(row, list) else [row] for row in data["data"])
        return _of_columns(lists["columns"], rows, lists.get("index"), file)
    nested = [key for key, items in lists.items() if any(map(_is_nested, items))]
    if len(nested) == 1:
        file.notes.used(f"the list '{nested[0]}'")
        others = [key for key in data if key != nested[0]]
        file.notes.dropped(
            "other keys", len(others), f" ({some(others)})", aloud=others != ["schema"]
        )
        return _of_items(enumerate(data[nested[0]], 1), file)
    if lists and len(lists) == len(data) and not nested:
        return _of_columns(list(lists), itertools.zip_longest(*lists.values()), None, file)
    if data and all(isinstance(value, dict) for value in data.values()):
        return _of_keyed(data, file)
    if any(map(_is_nested, data.values())):
        raise file.notes.error(
            0,
            f"its JSON holds the keys {some(data)}, and no table. Save a list with an object for "
            "each row, or CSV",
        )
    return of_records([(1, data)], file)


def of_records(records: Records, file: File) -> Table:
    """A column for each key. Those of an inner object are named `outer.inner`."""
    columns: dict[str, None] = {}

    def rows() -> Iterator[tuple[int, list[str]]]:
        for count, (line, record) in enumerate(records, 1):
            cells = _flat(record)
            if not cells.keys() <= columns.keys():
                columns.update(dict.fromkeys(cells))
                check_size(count, len(columns), file.notes, len(file.text.data))
            yield line, [cells.get(key, "") for key in columns]
        if columns:
            yield 0, list(columns)

    return replace(Table.of(rows(), file.notes, len(file.text.data)), headed=True)


def cell_of(value: Any) -> str:
    """JSON has no tuples, so a node such as (0, 1) is written as a list."""
    if isinstance(value, list | tuple):
        return f"({', '.join(map(cell_of, value))})"
    return as_cell(value)


def _flat(record: Mapping[str, Any], prefix: str = "") -> dict[str, str]:
    cells = {}
    for key, value in record.items():
        if isinstance(value, dict):
            cells.update(_flat(value, f"{prefix}{key}."))
        else:
            cells[f"{prefix}{key}"] = cell_of(value)
    return cells


def _is_nested(value: Any) -> bool:
    return isinstance(value, list | dict)


def _of_items(items: Iterator[tuple[int, Any]], file: File) -> Table:
    first = next(items, None)
    if first is None:
        raise InputError(f"{file.notes.source} has no rows")

    def alike() -> Iterator[tuple[int, Any]]:
        for line, item in itertools.chain([first], items):
            if isinstance(item, dict) != isinstance(first[1], dict):
                raise file.notes.error(line, "objects and other values are mixed. Give one kind")
            yield line, item

    if isinstance(first[1], dict):
        return of_records(alike(), file)
    listed = ((line, item if isinstance(item, list) else [item]) for line, item in alike())
    rows = ((line, [*map(cell_of, row)]) for line, row in listed if row)
    return Table.of(rows, file.notes, len(file.text.data))


def _of_columns(
    names: Sequence[Any], rows: Iterable[Sequence[Any]], index: Sequence[Any] | None, file: File
) -> Table:
    if index is not None:
        names, rows = ["", *names], ([label, *row] for label, row in zip(index, rows, strict=False))
    numbered = enumerate([*map(cell_of, row)] for row in itertools.chain([names], rows))
    return replace(Table.of(numbered, file.notes, len(file.text.data)), headed=True)


def _of_keyed(data: dict[str, dict[str, Any]], file: File) -> Table:
    """pandas writes rows within columns, or columns within rows, and does not say which."""
    outer, inner = list(data), list({key: None for one in data.values() for key in one})
    check_size(len(outer), len(inner), file.notes, len(file.text.data))
    if _likeness_to_rows(outer) > _likeness_to_rows(inner):
        return _of_columns(inner, ([*map(one.get, inner)] for one in data.values()), outer, file)
    if _likeness_to_rows(outer) < _likeness_to_rows(inner):
        rows = ([one.get(key) for one in data.values()] for key in inner)
        return _of_columns(outer, rows, inner, file)
    raise unknown_orientation(file)


def unknown_orientation(file: File) -> InputError:
    return file.notes.error(
        0,
        "its objects within objects do not show which keys are the rows. Save it as CSV, or with "
        'orient="split" in pandas',
    )


def _likeness_to_rows(keys: Sequence[str]) -> int:
    if keys == [*map(str, range(len(keys)))] or all(map(_TIME.fullmatch, keys)):
        return 2
    return all(map(is_number, keys))
