"""A weight or a flag beside a pair. One of 0 means that there is no such link, or no access."""

import math
import re
from collections.abc import Collection

import numpy as np

from ..arrays import Flags, Floats, Ints
from .clocks import is_sorted
from .headings import plain_heading
from .numbers import is_flag, is_missing, to_amount
from .source import PairSource
from .table import Table

# Under any other name, such as delay or loss, a 0 may mark the best link there is.
_WEIGHT = re.compile(
    ".*(weights?|pdr|prr|quality|strength|capacity|bandwidth|delivery(ratio|rate)?)"
    "|.*(?<!un)(?<!dis)(?<!not)(?<!no)(?<!non)(connected|allowed|enabled|available|reachable"
    "|permitted|granted|authori[sz]ed|received|delivered|access|permission)"
    "|(link|edge|delivery|success|reception|connection)?prob(ability)?"
    "|(is|link)?(up|on|ok|open|active|alive|linked|adjacent|present|exists?|usable|valid)"
    "|(can|may)(pull|use|reach)|(has)?(link|edge)"
    "|w|value|flag|allow|count|freq(uency)?|packets|success(rate|ratio)?"
)
# These two see the name as it is written, so that `cancelled` and `hash` are single words.
_PERMITS = re.compile(r"(?i:can|may)([\W_]|(?=[A-Z][a-z]))(?i:(?!not|fail|drop|lose).+)")
# Such a name may go either way, as in has_signal and has_failed.
_MAY_BE_WEIGHT = re.compile(r"(?i:can|may|has)([\W_]|[A-Z][a-z]).*|(?i:.*prob(ability)?)")
# What pandas and R call a column that has no name.
_UNNAMED = re.compile("([vx]?[0-9]+)?")
_WORDS = dict.fromkeys(["y", "t", "up", "allow", "allowed"], 1.0)
_WORDS |= dict.fromkeys(["n", "f", "down", "deny", "denied", "blocked"], 0.0)


def kept_by_weight(
    table: Table, pairs: Ints, source: PairSource, used: list[int], what: str, logged: bool = False
) -> Flags:
    """The rows whose pair has a weight other than 0, or else a mean of at least `min_weight`.

    Rows of one pair have the same number in `pairs`. The weights' columns are added to `used`.
    In a file that is `logged` over time, a 0 is no surprise.
    """
    columns = _weight_columns(table, source, used, what)
    kept, least, notes = np.ones(len(table), bool), source.min_weight, table.notes
    _, groups = np.unique(pairs, return_inverse=True)
    for column in columns:
        used.append(column)
        label, weights = table.label(column), _weights(table, column)
        notes.used(f"{label} to tell which {what} there are")
        if least is not None:
            weights = np.nan_to_num(weights)
        sound = (np.bincount(groups, weights != 0) > 0) | (least == 0)
        cure = "" if (weights < 0).any() else ". To keep them, set min_weight = 0"
        notes.dropped(f"{what} with 0 or false in {label}", (~sound).sum(), cure, aloud=not logged)
        if least is not None:
            means = np.bincount(groups, weights) / np.bincount(groups)
            weak = sound & (means < least) & ~np.isclose(means, least, 1e-12, 0)
            notes.dropped(f"{what} below min_weight", weak.sum(), aloud=False)
            sound &= ~weak
        elif odd := np.sum(~(weights >= 0)):
            cure = "Write 0 for those that are none, or set min_weight"
            notes.guessed(f"kept {what} whose {label} is negative or no number: {odd:,}. {cure}")
        elif source.weight_column is None and not np.isin(weights, (0, 1)).all():
            notes.guessed(f"weights in {label} are ignored unless they are 0. See min_weight")
        kept &= sound[groups]
    return kept


def require_weights(table: Table, column: int) -> None:
    if (words := table.matches(column, _is_other_word)).any():
        cell = table.cells[row := int(np.argmax(words)), column]
        raise table.error(
            row, f"'{cell}' in {table.label(column)} is neither a number, true nor false"
        )


def _weights(table: Table, column: int) -> Floats:
    weights = table.amounts([column])[:, 0]
    words = table.cells[np.isnan(weights), column]
    weights[np.isnan(weights)] = list(map(_to_weight, words))
    return weights


def _to_weight(cell: str) -> float:
    if (word := cell.lower()) in _WORDS:
        return _WORDS[word]
    if word.lstrip("+") in ("inf", "infinity"):
        return math.inf
    return to_amount(cell[:-1]) / 100 if cell.endswith("%") else to_amount(cell)


def _weight_columns(
    table: Table, source: PairSource, used: Collection[int], what: str
) -> list[int]:
    if source.weight_column is not None:
        column = table.column(source.weight_column, "weight_column")
        require_weights(table, column)
        return [column]
    found: list[int] = []
    for column in table.others(used):
        zeros = table.matches(column, lambda cell: _to_weight(cell) == 0)
        if _holds_weights(table, column, zeros, follows_pair=column == max(used) + 1):
            found.append(column)
        elif zeros.any() and source.min_weight is None and _may_hold_weights(table, column):
            key, label = table.key(column), table.label(column)
            doubt = (
                f"is 0 or false in rows: {zeros.sum():,}. To drop those {what}, set weight_column "
                f"= {key}; to keep only those, where = {{ {key} = 0 }}"
            )
            if _MAY_BE_WEIGHT.fullmatch(table.title(column)) and not zeros.all():
                cure = "to keep all, set both weight_column and min_weight = 0"
                raise table.header_error(f"{label} {doubt}; {cure}")
            table.notes.guessed(f"{label} is ignored, and {doubt}")
    if source.min_weight is not None and len(found) != 1:
        raise table.header_error("min_weight needs one column of weights. Set weight_column")
    return found


def _holds_weights(table: Table, column: int, zeros: Flags, follows_pair: bool) -> bool:
    name, cells = plain_heading(table.title(column)), set(table.cells[:, column])
    if _UNNAMED.fullmatch(name):
        # Among times, or among negative numbers, a 0 is a value like any other.
        plain = not is_sorted(table, column) and not any(cell.startswith("-") for cell in cells)
        telling = not zeros.all() and (plain or all(map(is_flag, cells)) or not zeros.any())
        return follows_pair and telling and not any(map(_is_other_word, cells))
    if _WEIGHT.fullmatch(name) or _PERMITS.fullmatch(table.title(column)):
        return not all(map(_is_other_word, cells)) and not (zeros.all() and name == "weight")
    # Words such as `down` or `deny` say what they mean under any name.
    return all(len(cell) > 1 and cell.lower() in _WORDS for cell in cells) and not zeros.all()


def _may_hold_weights(table: Table, column: int) -> bool:
    counts = table.has_index_name(column) if table.header else column == 0
    return not counts and not table.matches(column, _is_other_word).any()


def _is_other_word(cell: str) -> bool:
    return math.isnan(_to_weight(cell)) and not is_missing(cell)
