"""Which measurements are failures. Those pay the worst reward, however quick they were."""

import re
from collections.abc import Collection
from http import HTTPStatus

import numpy as np

from ....base.arrays import Flags, Floats
from ....base.checks.errors import some
from ....base.tables.headings import plain_heading
from ....base.tables.numbers import is_amount, is_flag, is_missing, is_number, to_amount, to_number
from ....base.tables.table import HEAD, Table
from ...schema import RewardSection

_FAILURE = re.compile(
    r"(?!#).*(time[d _-]*out|fail|error|lost|unreach|refused|dropped|no (reply|answer|response)).*"
    r"|ko|err|loss|drop|down|\*",
    re.IGNORECASE,
)
_NO_TIME = re.compile(r"\+?(inf(inity)?|∞)|false|no", re.IGNORECASE)
_SUCCESS = re.compile("ok|success(ful)?|succeeded|pass(ed)?|up|done|no error", re.IGNORECASE)
# The names of columns.
_SAYS_SUCCESS = re.compile(
    "(is|was)?(ok|up|success(ful)?|succeeded|passed|reachable|alive|delivered|expectedresponse)"
)
_SAYS_FAILURE = re.compile(
    "(is|has|was)?(fail(ed|ure)?|err(or)?|exception|timed?out|lost|dropped)(message|msg|type)?"
)
_ERROR_CODE = re.compile("(err(or)?|exit|return)(code|status)|errno")
_STATUS = re.compile(".*(status(code)?|(response|resp|http)code)|code|response|result|outcome")


def is_failure(cell: str) -> bool:
    """A word such as `timeout`."""
    return _FAILURE.fullmatch(cell) is not None and not _SUCCESS.fullmatch(cell)


def is_value(cell: str) -> bool:
    return is_amount(cell) or is_failure(cell)


def failed_cells(table: Table, columns: list[int], values: Floats, source: RewardSection) -> Flags:
    """By the cells themselves, of which `values` has the numbers."""
    cells, failed = table.cells[:, columns], np.zeros(values.shape, bool)
    # Where less is better and nothing is below 0, the values are times.
    times = source.worst is not None and 0 <= (source.best or 0) < source.worst
    words = np.isnan(values)
    if times:
        failed |= values < 0
        words |= (values == 0) & ~np.isin(values[~words], (0, 1)).all()
    failures = {
        word
        for word in set(cells[words])
        if is_failure(word) or (times and _NO_TIME.fullmatch(word))
    }
    failed[words] = [word in failures for word in cells[words]]
    if isinstance(source.failed, list):
        failed |= np.column_stack([table.holding(column, source.failed) for column in columns])
    return failed


def failed_rows(table: Table, source: RewardSection, used: list[int | None]) -> Flags:
    """By the scenario's `failed`, or else by the columns that say so, which join `used`."""
    if isinstance(source.failed, dict):
        failing = {table.column(name, "failed"): cells for name, cells in source.failed.items()}
    else:
        failing = _guessed(table, used)
    failed = np.zeros(len(table), bool)
    for column, cells in failing.items():
        rows = table.holding(column, cells)
        if cells and not rows.any():
            held = some(dict.fromkeys(table.cells[:, column]))
            table.notes.guessed(f"no row has failed by {table.label(column)}, which holds {held}")
        failed |= rows
        used.append(column)
        table.notes.used(f"{table.label(column)} to tell failures: {some(cells) or 'none'}")
    return failed


def _guessed(table: Table, used: Collection[int | None]) -> dict[int, list[str]]:
    found, unclear = {}, {}
    for column in table.others(used):
        name = plain_heading(table.title(column))
        if not _may_tell(name, set(table.cells[:HEAD, column])):
            continue
        cells = set(table.cells[:, column])
        failing = _failing(name, cells)
        # If every row had failed, the column is something else, such as a setting.
        if failing is not None and failing != cells:
            found[column] = sorted(failing)
        elif len(cells) > 1 and not any(cell.startswith("(") for cell in cells):
            unclear[column] = some(sorted(cells))
    for column, held in unclear.items() if not found else ():
        table.notes.guessed(
            f"{table.label(column)} is ignored, and holds {held}. If some of those mark failures, "
            f"list them: failed = {{ {table.key(column)} = […] }}"
        )
    # A tool's own verdict goes before a status, since it may have expected that 404.
    own = {i: found[i] for i in found if _SAYS_SUCCESS.fullmatch(plain_heading(table.title(i)))}
    return own or found


def _may_tell(name: str, cells: set[str]) -> bool:
    """By its name, or by its first cells."""
    if any(one.fullmatch(name) for one in (_SAYS_SUCCESS, _SAYS_FAILURE, _ERROR_CODE, _STATUS)):
        return True
    if is_failure(name) or any(_SUCCESS.fullmatch(cell) or is_failure(cell) for cell in cells):
        return True
    return _are_http_codes(cells) or (not name and all(map(is_flag, cells)))


def _are_http_codes(cells: set[str]) -> bool:
    """Clients write 0 where no answer came."""
    codes = {to_number(cell) for cell in cells if not is_missing(cell)}
    return 200 in codes and codes <= {0, *HTTPStatus}


def _failing(name: str, cells: set[str]) -> set[str] | None:
    """The cells that mark a failure, or None if they do not bear the column's name out."""
    said = {cell for cell in cells if not is_missing(cell)}
    good, bad = set(filter(_SUCCESS.fullmatch, said)), set(filter(is_failure, said))
    numbers = {cell: to_number(cell) for cell in said if is_number(cell)}
    if _SAYS_SUCCESS.fullmatch(name) and all(map(is_flag, said)):
        return {cell for cell in cells if to_amount(cell) != 1}
    if _ERROR_CODE.fullmatch(name) or (
        _SAYS_FAILURE.fullmatch(name) and all(map(is_flag, numbers))
    ):
        return {cell for cell in said - good if to_amount(cell) != 0}
    # A column that is named for it may also have a sentence, or a code of a vendor's own.
    codes = numbers.values()
    in_range = all(code <= 0 or code in range(100, 600) for code in codes)
    status = _STATUS.fullmatch(name) and in_range and any(200 <= code < 300 for code in codes)
    if status or (not name and _are_http_codes(cells)):
        return {cell for cell in cells - good if not 100 <= numbers.get(cell, 0) < 400}
    return bad if said == good | bad or (bad and _STATUS.fullmatch(name)) else None
