"""A weight or a flag beside a pair. One of 0 means that there is no such link, or no access."""

import re
from collections.abc import Collection

import numpy as np

from ..bandit.arrays import Flags, Ints
from .clocks import has_index_name, is_sorted
from .headings import plain_heading
from .numbers import is_amount, is_flag
from .source import PairSource
from .table import Table

# Under any other name, such as delay or loss, a 0 may mark the best link there is.
_WEIGHT = re.compile(
    "(can|may|has).*|.*(weights?|pdr|prr|quality|strength|capacity|bandwidth|prob(ability)?"
    "|delivery(ratio|rate)?|(?<!un)(?<!dis)(?<!not)(connected|allowed|enabled|available|reachable"
    "|permitted|granted|authori[sz]ed)|received|delivered|access|permission)"
    "|(is|link)?(up|on|ok|open|active|alive|linked|adjacent|present|exists?|usable|valid)"
    "|w|value|flag|link|edge|allow|count|freq(uency)?|packets|success(rate|ratio)?"
)
# What pandas and R call a column that has no name.
_UNNAMED = re.compile("([vx]?[0-9]+)?")


def kept_by_weight(
    table: Table, pairs: Ints, source: PairSource, used: list[int], what: str
) -> Flags:
    """The rows whose pair has a weight other than 0, or else a mean of at least `min_weight`.

    Rows of one pair have the same number in `pairs`. The weights' columns are added to `used`.
    """
    columns = _weight_columns(table, source, used, what)
    kept, least = np.ones(len(table), bool), source.min_weight
    _, groups = np.unique(pairs, return_inverse=True)
    for column in columns:
        used.append(column)
        label, weights = table.label(column), table.amounts([column])[:, 0]
        threshold = least if column == columns[0] else None
        table.account.used(f"{label} to tell which {what} there are")
        unknown = np.isnan(weights)
        if threshold is not None and unknown.any():
            cell = table.cells[row := int(np.argmax(unknown)), column]
            raise table.error(row, f"min_weight needs a number in {label}, not '{cell}'")
        sound = (np.bincount(groups, weights != 0) > 0) | (least == 0)
        cure = ". To keep them, set min_weight = 0"
        table.account.dropped(f"{what} with 0 or false in {label}", (~sound).sum(), cure)
        if threshold is not None:
            means = np.bincount(groups, weights) / np.bincount(groups)
            weak = sound & (means < threshold) & ~np.isclose(means, threshold, 1e-12, 0)
            table.account.dropped(f"{what} below min_weight", weak.sum(), aloud=False)
            sound &= ~weak
        elif source.weight_column is None:
            sized = np.count_nonzero(~unknown & (weights != 0) & (weights != 1))
            more = ". Any but 0 is enough, unless you set min_weight"
            table.account.changed(f"weights in {label} whose size is ignored", sized, more)
        if threshold is None and (odd := np.count_nonzero(unknown | (weights < 0))):
            table.account.guessed(
                f"{what} with an empty or negative {label} are kept: {odd:,}. "
                "Write 0 for those that are none, or set min_weight"
            )
        kept &= sound[groups]
    return kept


def _weight_columns(
    table: Table, source: PairSource, used: Collection[int], what: str
) -> list[int]:
    if source.weight_column is not None:
        column = table.column(source.weight_column, "weight_column")
        if (words := ~table.matches(column, is_amount)).any():
            cell = table.cells[row := int(np.argmax(words)), column]
            raise table.error(row, f"weight_column: '{cell}' is neither a number, true nor false")
        return [column]
    found: list[int] = []
    for column in table.others(used):
        cells, name = set(table.cells[:, column]), plain_heading(table.title(column))
        if (column < max(used) and not name) or not all(map(is_amount, cells)):
            continue
        zeros = table.holding(column, ["0"])
        if _UNNAMED.fullmatch(name):
            times = is_sorted(table, column) and not all(map(is_flag, cells))
            fits = column == max(used) + 1 and not (times and zeros.any()) and not zeros.all()
        else:
            fits = bool(_WEIGHT.fullmatch(name)) and not (zeros.all() and name == "weight")
        if fits:
            found.append(column)
        elif zeros.any() and source.min_weight is None and not has_index_name(table, column):
            table.account.guessed(
                f"{what} with 0 or false in {table.label(column)} are kept: {zeros.sum():,}. "
                f"If that means that they are none, set weight_column = {table.key(column)}"
            )
    if source.min_weight is not None and len(found) != 1:
        raise table.header_error("min_weight needs one column of weights. Set weight_column")
    return found
