"""Means and access from lists, arrays, dictionaries and pandas. Labels win over positions."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..bandit.arrays import Floats
from ..common.errors import InputError, some
from ..common.names import as_name, distinct_names

# None where pandas has only numbered the rows or the columns.
Labels = list[str] | None


def plain(value: Any) -> Any:
    """As TOML would give it, with no NumPy types."""
    if isinstance(value, Mapping):
        return {as_name(key, "a key"): plain(one) for key, one in value.items()}
    if isinstance(value, list | range):
        return [plain(one) for one in value]
    return value.tolist() if hasattr(value, "tolist") else value


def read_means(means: Any, arms: Any, access: Any, agents: Sequence[str]) -> dict[str, float]:
    """Arms are named by the first to say: `arms`, the labels of the means, those of `access`."""
    labels: Labels = None
    if isinstance(means, Mapping):
        labels, means = distinct_names(list(means), "means"), list(means.values())
    elif hasattr(means, "iloc"):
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
    if isinstance(access, Mapping):
        own = (one if isinstance(one, str | int) else list(one) for one in access.values())
        return dict(zip(distinct_names(list(access), "access"), plain(list(own)), strict=True))
    if hasattr(access, "columns") and hasattr(access, "iloc"):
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


def _labels(index: Any, where: str) -> Labels:
    labels = list(index)
    return None if labels == list(range(len(labels))) else distinct_names(labels, where)


def _upright(frame: Any, agents: Sequence[str]) -> Any:
    """With the agents in its rows, even if only its columns name them."""
    rows, columns = (_labels(index, "access") for index in (frame.index, frame.columns))
    return frame.T if rows and set(rows) != set(agents) == set(columns or ()) else frame


def _arms_in(access: Any, agents: Sequence[str]) -> Labels:
    is_frame = hasattr(access, "columns") and hasattr(access, "iloc")
    return _labels(_upright(access, agents).columns, "access") if is_frame else None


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


def _checked(access: Any, agents: Sequence[str], arms: Sequence[str]) -> Floats:
    matrix, shape = _array(access, "access"), (len(agents), len(arms))
    if matrix.shape != shape:
        raise InputError(f"access has shape {matrix.shape}, and agents × arms is {shape}")
    if not np.isin(matrix, (0, 1)).all():
        raise InputError("access must hold only 0 and 1")
    return matrix
