"""Holding a finished run against the simulator: every byte of the trace, every bit of the state."""

import csv
from collections.abc import Iterator
from contextlib import ExitStack
from typing import BinaryIO

import numpy as np

from ...bandit.situation import NO_PULL
from ...base.arrays import Floats, Ints
from ...base.checks.errors import InputError, RunError
from ...base.storage.versioned import read_json
from ...records.folder import Results
from ...records.outcome import Outcome
from ...records.summary import SUMMARY_FORMAT, agent_entries, optional_entries, regret_entry
from ...records.trace import HEADER, TraceFormat
from ...scenario.model import Scenario
from .engine import Draw, Observer, memory_needed, play

_OWN_POLICY = (
    ". See whether the policy, by that round, looks across agents or runs as x.max() and x.sum() "
    "do, draws its own random numbers, or keeps state that it has not declared"
)


def verify(results: Results, policy: str | None = None) -> str:
    """What was found equal. Raises RunError at the first difference.

    A user's own policy is run only if `policy` names it, as the folder may be a stranger's.
    """
    if not results.scenario.exists():
        raise InputError(f"{results.path} holds no run: it has no {results.scenario.name}")
    if (results.path / "comparison.json").exists() and not results.trace.exists():
        raise RunError(
            f"{results.path} holds a comparison, which has no trace. Only the results of `run`, "
            "`simulate` or `coordinator` can be verified"
        )
    for path in (results.summary, results.trace):
        if not path.exists():
            raise RunError(f"{results.path} holds no finished run: it has no {path.name}")
    scenario = Scenario.read(results.scenario).with_policy(policy, results.path)
    memory_needed(scenario)
    with ExitStack() as files:
        trace = files.enter_context(results.trace.open("rb"))
        if trace.read(len(HEADER)) != HEADER:
            raise RunError(
                f"{results.trace} does not start with the line {HEADER.decode().strip()}"
            )
        draw = None
        if scenario.rewards.kind == "python":
            text = results.trace.open(encoding="utf-8", errors="replace", newline="")
            draw = _as_recorded(csv.reader(files.enter_context(text)))
        outcome = play(scenario, range(1), _comparing(scenario, trace), draw)
        if trace.read(1):
            raise RunError(f"{results.trace} goes on after round {scenario.rounds}, the last")
    _check_summary(results, scenario, outcome)
    caveat = ", given the rewards that the function returned" if draw else ""
    return (
        f"verified: {outcome.pulls.sum():,} pulls and "
        f"{len(scenario.agents):,} final states equal the simulator's{caveat}"
    )


def _comparing(scenario: Scenario, trace: BinaryIO) -> Observer:
    form = TraceFormat(scenario)

    def compare(round_: int, arms: list[int], rewards: list[float]) -> None:
        for agent, line in zip(scenario.agents, form.lines(round_, arms, rewards), strict=True):
            expected = line.encode()
            if (found := trace.read(len(expected))) != expected:
                shown = (found + trace.readline(80)).split(b"\n")[0].decode(errors="replace")
                raise RunError(
                    f"the run differs from the simulator first at round {round_}, agent {agent}: "
                    f"the trace has '{shown}', and the simulator has '{line.strip()}'"
                    + (_OWN_POLICY if scenario.own else "")
                )

    return compare


def _as_recorded(rows: Iterator[list[str]]) -> Draw:
    """A user's function may be random or costly, so it is not called again."""
    next(rows)

    def one() -> float:
        try:
            reward = float(next(rows)[3])
        except (StopIteration, IndexError, ValueError, csv.Error):
            return 0.0  # The comparison of the line then names the place.
        return reward if 0 <= reward <= 1 else 0.0

    def draw(_: int, arms: Ints) -> Floats:
        return np.array([[0.0 if arm == NO_PULL else one()] for arm in arms[:, 0]])

    return draw


def _check_summary(results: Results, scenario: Scenario, outcome: Outcome) -> None:
    summary = read_json(results.summary, SUMMARY_FORMAT)
    expected: dict[str, object] = {
        k: getattr(scenario, k) for k in ("policy", "rounds", "seed", "alpha")
    } | scenario.stamp
    if summary.get("runs") == 1:
        expected |= {
            "regret": regret_entry(scenario, outcome),
            **optional_entries(scenario, outcome),
        }
    for key, value in expected.items():
        if summary.get(key) != value:
            raise RunError(
                f"{results.summary}: '{key}' is {summary.get(key)}, and should be {value}"
            )
    agents = summary.get("agents")
    for name, entry in agent_entries(scenario, outcome):
        found = agents.get(name) if isinstance(agents, dict) else None
        for key, value in entry.items():
            if not isinstance(found, dict) or found.get(key) != value:
                raise RunError(
                    f"the run differs from the simulator after round {scenario.rounds}, "
                    f"agent {name}: its '{key}' in {results.summary} is not the simulator's"
                )
