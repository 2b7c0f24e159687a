"""Results as rows, for runs.csv, curves.csv and data frames; and comparison.json."""

import csv
import itertools
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

from ...bandit.traffic import COUNTS
from ...base.checks.names import is_formula
from ...base.storage.files import write_atomically
from ...records.summary import format_with, optional_entries, regret_entry
from ...records.trace import csv_cell
from .series import Series, as_text, by_point

_Cells = Iterator[tuple[Any, ...]]


def _runs(one: Series) -> _Cells:
    outcome, known = one.outcome, one.scenario.means is not None
    for run, traffic in enumerate(outcome.traffic.tolist()):
        regrets = outcome.curves.item(run, -1), outcome.regrets[run].max().item()
        yield run, *(regrets if known else (None, None)), *traffic


def _curves(one: Series) -> _Cells:
    mean, stderr = one.outcome.mean_curve()
    for i, round_ in enumerate(one.outcome.marks.tolist() if one.scenario.means else ()):
        traffic = map(one.outcome.per_run, one.outcome.traffic_curve[i].tolist())
        yield round_, mean.item(i), None if stderr is None else stderr.item(i), *traffic


def _means(one: Series) -> _Cells:
    regrets = *one.outcome.regret(), one.worst_agent_regret
    yield *(regrets if one.scenario.means else [None] * 3), *one.traffic.values()


def _agents(one: Series) -> _Cells:
    regrets = one.outcome.regrets.mean(axis=0).tolist()
    for agent, regret in zip(one.scenario.agents, regrets, strict=True):
        yield agent, regret if one.scenario.means else None


# Each table's columns after the policy and the varied keys, and their cells.
TABLES = {
    "runs": (("run", "regret", "worst_agent_regret", *COUNTS), _runs),
    "curves": (("round", "mean_regret", "stderr", "messages", "bytes"), _curves),
    "means": (("regret", "stderr", "worst_agent_regret", *COUNTS), _means),
    "agents": (("agent", "regret"), _agents),
}
COLUMNS = {name for columns, _ in TABLES.values() for name in columns}


def rows(series: Sequence[Series], table: str) -> Iterator[dict[str, Any]]:
    columns, cells = TABLES[table]
    for one in series:
        for row in cells(one):
            yield {"policy": one.label, **one.point, **dict(zip(columns, row, strict=True))}


def write_csv_files(folder: Path, series: Sequence[Series]) -> None:
    for table in ("runs", "curves") if series[0].scenario.means else ("runs",):
        header = "policy", *series[0].point, *TABLES[table][0]
        lines = itertools.chain([header], (row.values() for row in rows(series, table)))
        texts = (",".join(map(_cell, line)) for line in lines)
        write_atomically(folder / f"{table}.csv", (f"{text}\n".encode() for text in texts))


def _cell(value: object) -> str:
    """An apostrophe keeps a spreadsheet from running a text."""
    if isinstance(value, str) and is_formula(value):
        value = f"'{value}"
    return "" if value is None else csv_cell(as_text(value))


def read_worst_agent_regret(folder: Path) -> float | None:
    """The mean over one policy's runs. The first release wrote no runs.csv."""
    try:
        with (folder / "runs.csv").open(newline="", encoding="utf-8") as file:
            return fmean(float(row["worst_agent_regret"]) for row in csv.DictReader(file))
    except (OSError, KeyError, TypeError, ValueError, csv.Error):
        return None


def write_comparison_file(folder: Path, series: Sequence[Series], baselines: int = 0) -> None:
    """The last `baselines` of the series are listed apart from the others."""
    first = series[0]
    content: dict[str, Any] = {"scenario": first.scenario.name}
    if first.point:
        points = [{"values": one[0].point, **_entry(one)} for one in by_point(series)]
        content |= {"vary": list(first.point), "points": points}
    else:
        content |= (entry := _entry(series))
        if baselines:
            labels = list(entry["policies"])[-baselines:]
            content["baselines"] = {label: entry["policies"].pop(label) for label in labels}
    optional = (key for one in series for key in optional_entries(one.scenario, one.outcome))
    content = {"format": format_with([*content, *optional])} | content
    write_atomically(folder / "comparison.json", json.dumps(content, indent=2).encode())


def _entry(series: Sequence[Series]) -> dict[str, Any]:
    first = series[0]
    return {
        "rounds": first.scenario.rounds,
        "seed": first.scenario.seed,
        "runs": first.outcome.runs,
        "policies": {
            one.label: {
                "policy": one.scenario.policy,
                **optional_entries(one.scenario, one.outcome),
                "alpha": one.scenario.alpha,
                "regret": regret_entry(one.scenario, one.outcome),
                "ratio": one.ratio_to(first),
            }
            for one in series
        },
    }
