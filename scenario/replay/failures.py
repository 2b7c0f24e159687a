"""Which measurements are failures. Those pay the worst reward, however quick they were."""

import re
from collections.abc import Collection

import numpy as np

from ...bandit.arrays import Flags, Floats
from ...common.errors import some
from ...tables.headings import plain_heading
from ...tables.numbers import is_amount, is_flag, is_missing, is_number, to_amount, to_number
from ...tables.table import HEAD, Table
from ..schema import RewardSection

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
        failed |= table.holding(column, cells)
        used.append(column)
        table.account.used(f"{table.label(column)} to tell failures: {some(cells) or 'none'}")
    return failed


def _guessed(table: Table, used: Collection[int | None]) -> dict[int, list[str]]:
    found, unclear = {}, []
    for column in table.others(used):
        name = plain_heading(table.title(column))
        telling = any(one.fullmatch(name) for one in (_SAYS_SUCCESS, _SAYS_FAILURE, _STATUS))
        if telling or _ERROR_CODE.fullmatch(name) or _verdicts(table.cells[:HEAD, column]):
            cells = set(table.cells[:, column])
            failing = _failing(name, {cell for cell in cells if not is_missing(cell)})
            # If every row had failed, the column is something else, such as a setting.
            if failing is not None and failing != cells:
                found[column] = sorted(failing)
            elif len(cells) > 1:
                unclear.append(column)
    for column in unclear if not found else ():
        name, held = table.title(column), some(sorted(set(table.cells[:, column])))
        table.account.guessed(
            f"no row has failed, though {table.label(column)} holds {held}. If some of those are "
            f'failures, list them: failed = {{ "{name or column + 1}" = […] }}'
        )
    # A tool's own verdict goes before a status, since it may have expected that 404.
    own = {i: found[i] for i in found if _SAYS_SUCCESS.fullmatch(plain_heading(table.title(i)))}
    return own or found


def _verdicts(cells: Collection[str]) -> bool:
    said = {cell for cell in cells if not is_missing(cell)}
    return bool(said) and all(_SUCCESS.fullmatch(cell) or is_failure(cell) for cell in said)


def _failing(name: str, cells: set[str]) -> set[str] | None:
    """The cells that mark a failure, or None if they do not bear the column's name out."""
    good = set(filter(_SUCCESS.fullmatch, cells))
    numbers = {cell: to_number(cell) for cell in cells if is_number(cell)}
    if all(map(is_flag, cells)) and _SAYS_SUCCESS.fullmatch(name):
        return {cell for cell in cells if not to_amount(cell)}
    if _ERROR_CODE.fullmatch(name) or (
        _SAYS_FAILURE.fullmatch(name) and all(map(is_flag, numbers))
    ):
        return {cell for cell in cells - good if to_amount(cell) != 0}
    # HTTP clients write 0, or a sentence, where no answer came.
    http = all(code <= 0 or code in range(100, 600) for code in numbers.values())
    if _STATUS.fullmatch(name) and http and any(200 <= code < 300 for code in numbers.values()):
        return {cell for cell in cells - good if not 100 <= numbers.get(cell, 0) < 400}
    failing = set(filter(is_failure, cells))
    return failing if failing or cells == good else None
