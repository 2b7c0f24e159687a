"""Which measurements are failures. Those pay the worst reward, however quick they were."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....base.arrays import Flags, Floats
from ....base.checks.errors import quoted, some
from ....base.tables.clocks import is_clock
from ....base.tables.headings import plain_heading
from ....base.tables.numbers import is_flag, is_missing, is_number, is_whole, to_amount
from ....base.tables.table import HEAD, Table
from ...schema import RewardSection
from . import outcomes
from .outcomes import SAYS_FAILURE, SAYS_STATUS, SAYS_SUCCESS, is_failure

_NO_TIME = re.compile(r"\+?(inf(inity)?|∞)|false|no", re.IGNORECASE)
_LOSS = re.compile("loss|lost|drop|fail")
# Such a column may be about the request, or about some part of it.
_PREFIXED = re.compile(r"[\W_](ok|success|succeeded|fail(ed|ure)|error|timed_?out)$", re.IGNORECASE)


@dataclass(frozen=True)
class _Outcomes:
    """A column that may say how each request went."""

    column: int
    name: str
    verdicts: outcomes.Verdicts
    # Whether its name says that it does, and whether its values do.
    named: bool
    worded: bool

    @property
    def failing(self) -> list[str]:
        return sorted(cell for cell, verdict in self.verdicts.items() if verdict is False)

    @property
    def is_clear(self) -> bool:
        given = set(self.verdicts.values())
        return None not in given and (self.named or (self.worded and False in given))

    def is_doubtful(self, alone: bool) -> bool:
        """Beside a column that is clear, it takes more to stop the reading."""
        if alone:
            return self.named or self.worded
        return self.name in ("status", "result", "outcome") or (self.named and self.worded)


def find_failures(
    table: Table, columns: list[int], values: Floats, source: RewardSection, used: list[int | None]
) -> Flags:
    """For each of the `values` in these columns. The columns that tell failures join `used`."""
    times = source.less_is_better
    times_of_zero = (values == 0) & (times and not np.isin(values[values >= 0], (0, 1)).all())
    cells, words = table.cells[:, columns], np.isnan(values) | times_of_zero
    failures = {x for x in set(cells[words]) if is_failure(x) or (times and _NO_TIME.fullmatch(x))}
    failed = (values < 0) & times
    failed[words] = [word in failures for word in cells[words]]
    if isinstance(source.failed, list):
        failed |= np.column_stack([table.holding(column, source.failed) for column in columns])
    for column, rows in _as_told(table, source, used):
        failed |= _spread(table, column, rows, columns)
    unnamed = [] if isinstance(source.failed, dict) else table.others(used)
    found = [one for column in unnamed if (one := _outcomes(table, column))]
    # A tool's own verdict goes before a status, since it may have expected that 404.
    found = [one for one in found if one.is_clear and SAYS_SUCCESS.fullmatch(one.name)] or found
    alone = not source.succeeded and not any(one.is_clear for one in found)
    telling = [one for one in found if one.is_clear or one.is_doubtful(alone)]
    for one in telling:
        failed |= _spread(table, one.column, _use(table, one.column, one.failing, used), columns)
    if times:
        failed |= _lost(table, columns, words & ~failed, used)
    for one in telling:
        _require_known(table, one, ~failed, values, only=len(telling) == 1 and not source.failed)
    if alone and source.failed is None:
        _question_zeros(table, times_of_zero & ~failed, values, table.others(used))
    for one in (one for one in found if one.column not in used and len(one.verdicts) > 1):
        if alone or (table.holding(one.column, one.failing) & ~failed.all(axis=1)).any():
            key, name = "failed" if alone else "succeeded", table.key(one.column)
            table.notes.guessed(
                f"{table.label(one.column)} is ignored, and holds {some(sorted(one.verdicts))}. If "
                f"it gives outcomes, list all that {key}: {key} = {{ {name} = […] }}"
            )
    return failed


def _as_told(
    table: Table, source: RewardSection, used: list[int | None]
) -> Iterator[tuple[int, Flags]]:
    """Each column that the scenario names, and the rows that have failed by it."""
    for name, cells in source.succeeded.items():
        used.append(column := table.column(name, "succeeded"))
        table.notes.used(f"{table.label(column)} to tell failures: all but {some(cells)}")
        yield column, ~table.having(column, cells, "succeeded")
    for name, cells in source.failed.items() if isinstance(source.failed, dict) else ():
        rows = _use(table, column := table.column(name, "failed"), cells, used)
        if cells and not rows.any():
            held = some(dict.fromkeys(table.cells[:, column]))
            table.notes.guessed(f"no row has failed by {table.label(column)}, which holds {held}")
        yield column, rows


def _spread(table: Table, column: int, rows: Flags, columns: list[int]) -> Flags:
    """To all values of these rows; but `eu_status` speaks only for the column `eu`."""
    starts = (re.match(rf"{re.escape(table.title(i))}[\W_]", table.title(column)) for i in columns)
    own = np.array([start is not None for start in starts])
    return np.outer(rows, own if own.any() else ~own)


def _use(table: Table, column: int, failing: list[str], used: list[int | None]) -> Flags:
    used.append(column)
    table.notes.used(f"{table.label(column)} to tell failures: {some(failing) or 'none'}")
    return table.holding(column, set(failing))


def _outcomes(table: Table, column: int) -> _Outcomes | None:
    """None unless its name or its first cells suggest it."""
    name, head = plain_heading(table.title(column)), set(table.cells[:HEAD, column])
    status, errors = SAYS_STATUS.fullmatch(name), SAYS_FAILURE.fullmatch(name)
    prefixed = _PREFIXED.search(table.title(column)) and len(set(table.cells[:, column])) > 1
    hinted = SAYS_SUCCESS.fullmatch(name) or errors or prefixed
    worded = any(outcomes.is_outcome(cell) or is_failure(cell) for cell in head)
    worded = worded or bool(outcomes.http_codes(head))
    if not (
        status or hinted or worded or is_failure(name) or (not name and all(map(is_flag, head)))
    ):
        return None
    cells = set(table.cells[:, column])
    said = {cell for cell in cells if not is_missing(cell)}
    if not said or (not errors and any(cell.startswith("(") for cell in said)):  # JSON's lists.
        return None
    verdicts, numbers = outcomes.verdicts(name, cells), set(filter(is_number, said))
    # Other numbers are counts or measurements, such as the packets lost or a margin of error.
    coded = status or name in ("err", "error") or (errors and errors["code"])
    named = bool(status or hinted) and all(map(is_whole if coded else is_flag, numbers))
    # Sizes and settings are round numbers too.
    codes = [code for code in outcomes.http_codes(cells) if code % 100 or not name]
    worded = bool(codes) or any(map(outcomes.is_outcome, said))
    worded = worded or (not numbers and None not in verdicts.values() and cells != said)
    if codes and name and numbers and not named:  # They may still be sizes, so it is asked.
        verdicts = dict.fromkeys(cells)
    if set(verdicts.values()) == {False}:
        # If every row had failed, it may be something else, such as a setting.
        if name == "timeout" or not named:
            return None
        if errors and not all(map(is_flag, said)):
            verdicts = dict.fromkeys(cells)
    return _Outcomes(column, name, verdicts, named, worded)


def _lost(table: Table, columns: list[int], timeless: Flags, used: list[int | None]) -> Flags:
    """Where packets were lost and no time was taken, or one of 0, none came back."""
    lost = np.zeros_like(timeless)
    for column in table.others(used) if timeless.any() else ():
        if _LOSS.search(plain_heading(table.title(column))):
            rows = table.matches(column, lambda cell: to_amount(cell.rstrip("% ")) > 0)
            if (found := timeless & _spread(table, column, rows, columns)).any():
                lost |= found
                used.append(column)
                table.notes.used(f"{table.label(column)} to tell failures among rows with no time")
    return lost


def _require_known(
    table: Table, one: _Outcomes, unfailed: Flags, values: Floats, only: bool
) -> None:
    unknown = {cell for cell, verdict in one.verdicts.items() if verdict is None}
    if not unknown:
        return
    measured = (unfailed & ~np.isnan(values)).any(axis=1)
    rows = table.matches(one.column, unknown.__contains__) & unfailed.any(axis=1)
    rows &= measured | ~table.matches(one.column, is_missing)
    if rows.any():
        counts = Counter(table.cells[rows, one.column]).most_common()
        listed = some((f"{quoted(cell):.60} ({count:,})" for cell, count in counts), most=30)
        known = [quoted(cell) for cell in sorted(one.verdicts) if one.verdicts[cell]]
        raise table.error(
            int(np.argmax(rows)),
            f"{table.label(one.column)} has outcomes that may or may not have failed: {listed}. "
            f"List every one that is a success in [rewards], as in succeeded = "
            f"{{ {table.key(one.column)} = [{', '.join([*known, '…'])}] }}. The others then count "
            "as failures" + ". If the column holds no outcomes, set failed = {}" * only,
        )


def _question_zeros(table: Table, zeros: Flags, values: Floats, columns: list[int]) -> None:
    """A time of 0 beside another 0, as of packets received, that no real time has beside it."""
    for column in columns if zeros.any() else ():
        rows = table.holding(column, ["0"])
        if zeros[rows].any() and not (values[rows] > 0).any() and not is_clock(table, column):
            raise table.error(
                int(np.argmax(rows & zeros.any(axis=1))),
                f"the time is 0 wherever {table.label(column)} is. If those requests failed, set "
                "failed = [0] in [rewards]; if they took no time, failed = []",
            )
