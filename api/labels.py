"""Means and access from lists, arrays, dictionaries and pandas. Labels win over positions."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..base.checks import limits
from ..base.checks.errors import InputError, some
from ..base.checks.names import as_name, distinct_names, natural_order

# None where pandas has only numbered the rows or the columns.
Labels = list[str] | None


def plain(value: Any) -> Any:
    """As TOML would give it, with no NumPy types."""
    if isinstance(value, Mapping):
        return {as_name(key, "a key"): plain(one) for key, one in value.items()}
    if isinstance(value, range):
        limits.check_limit("values in a range", len(value), limits.AGENTS)
    if isinstance(value, list | range):
        return [plain(one) for one in value]
    return value.tolist() if hasattr(value, "tolist") else value


def read_means(means: Any, arms: Any, access: Any, agents: Sequence[str]) -> dict[str, float]:
    """Arms are named by the first to say: `arms`, the labels of the means, those of `access`."""
    labels: Labels = None
    if isinstance(means, Mapping):
        labels, means = distinct_names(list(means), "means"), list(means.values())
    elif _is_series(means):
        labels = _labels(means.index, "means")
    values = _array(means, "means")
    if values.ndim != 1 or not len(values):
        raise InputError("means must be a list with one number for each arm")
    if arms is not None:
        names = distinct_names(list(arms), "arms")
    else:
        names = labels or _arms_in(access, agents) or [str(k + 1) for k in range(len(values))]
    if len(names) != len(values):
        raise InputError(f"there are {len(names)} arms and {len(values)} means")
    if labels and not set(labels).isdisjoint(names):  # Otherwise `arms` renames them all.
        values = values[_places(labels, names, "means", "arm")]
    return dict(zip(names, values.tolist(), strict=True))


def read_access(access: Any, agents: Sequence[str], arms: Sequence[str]) -> dict[str, list[Any]]:
    """Each agent's own arms."""
    if isinstance(access, Mapping) or _is_series(access):
        names = distinct_names([agent for agent, _ in access.items()], "access")
        return dict(zip(names, (_own_arms(own) for _, own in access.items()), strict=True))
    if _is_frame(access):
        frame = _upright(access, agents)
        rows = _places(_labels(frame.index, "access"), agents, "access", "agent")
        columns = _places(_labels(frame.columns, "access"), arms, "access", "arm")
        matrix = _checked(frame, agents, arms)[np.ix_(rows, columns)]
    else:
        matrix = _checked(access, agents, arms)
    return {
        agent: [arms[k] for k in np.flatnonzero(row).tolist()]
        for agent, row in zip(agents, matrix, strict=True)
    }


def _own_arms(given: Any) -> list[Any]:
    """From one arm, several, or a flag for each."""
    if isinstance(given, Mapping) or _is_series(given):
        flags = _flags([flag for _, flag in given.items()])
        return [arm for (arm, _), flag in zip(given.items(), flags, strict=True) if flag]
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _is_series(value: Any) -> bool:
    """Asked without importing pandas, which may not be installed."""
    return hasattr(value, "iloc") and value.ndim == 1


def _is_frame(value: Any) -> bool:
    return hasattr(value, "iloc") and value.ndim == 2


def _labels(index: Any, where: str) -> Labels:
    labels = list(index)
    return None if labels == list(range(len(labels))) else distinct_names(labels, where)


def _upright(frame: Any, agents: Sequence[str]) -> Any:
    """With the agents in its rows, even if only its columns name them."""
    rows, columns = (_labels(index, "access") for index in (frame.index, frame.columns))
    return frame.T if rows and set(rows) != set(agents) == set(columns or ()) else frame


def _arms_in(access: Any, agents: Sequence[str]) -> Labels:
    labels = _labels(_upright(access, agents).columns, "access") if _is_frame(access) else None
    if labels is None:
        return None
    # Columns that number the arms say which mean is whose, in whatever order they stand.
    ordered = list(natural_order(labels))
    numberings = ([str(first + k) for k in range(len(labels))] for first in (0, 1))
    return ordered if ordered in numberings else labels


def _places(labels: Labels, names: Sequence[str], where: str, what: str) -> list[int]:
    """Where each of the names is among the labels."""
    if labels is None:
        numbers = [str(i) for i in range(len(names))]
        labels = numbers if set(numbers) == set(names) else list(names)
    places = {label: i for i, label in enumerate(labels)}
    if unknown := places.keys() - set(names):
        raise InputError(
            f"{where} has labels that name no {what}: {some(sorted(unknown))}. The {what}s are "
            f"{some(names)}. To go by position instead, pass {where}.to_numpy()"
        )
    if missing := [name for name in names if name not in places]:
        raise InputError(f"{where} has no label for {what} {some(missing)}")
    return [places[name] for name in names]


def _array(values: Any, what: str) -> Floats:
    try:
        return np.asarray(values, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be an array of numbers") from None


def _flags(values: Any) -> Floats:
    flags = _array(values, "access")
    if not np.isin(flags, (0, 1)).all():
        raise InputError("access must hold only 0 and 1")
    return flags


def _checked(access: Any, agents: Sequence[str], arms: Sequence[str]) -> Floats:
    matrix, shape = _flags(access), (len(agents), len(arms))
    if matrix.shape != shape:
        raise InputError(f"access has shape {matrix.shape}, and agents × arms is {shape}")
    return matrix
