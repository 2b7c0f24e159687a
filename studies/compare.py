"""Several policies on the same reward draws. The numbers do not depend on how work is split."""

import json
from collections.abc import Sequence

from ..common import limits
from ..common.errors import InputError
from ..common.storage import write_atomically
from ..records.folder import Results
from ..records.outcome import Outcome
from ..records.summary import SUMMARY_FORMAT, format_2_entries, regret_entry
from ..scenario.model import Scenario
from ..simulator.check import check_policy
from ..simulator.cores import count_workers, worker_pool
from ..simulator.engine import play, split
from ..simulator.jobs import pack_job, play_job, unpack_outcome
from .cluster import cluster
from .report import write_report
from .series import Series


def contenders(scenarios: Sequence[Scenario], alphas: Sequence[float] = ()) -> dict[str, Scenario]:
    """Each policy's scenario, and one for each alpha where the policy has one, by label."""
    scenarios[0].require_rounds()
    if scenarios[0].means is None:
        raise InputError(f"{scenarios[0].name}: comparing needs regret, so give means in [rewards]")
    found = {}
    for scenario in scenarios:
        check_policy(scenario)
        label = scenario.policy
        if any(s.policy == label and s.identity != scenario.identity for s in scenarios):
            label += f" {scenario.policy_sha256:.6}"  # Two versions of one file.
        varied = len(alphas) > 1 and "alpha" in scenario.blueprint.needs
        for alpha in alphas or [scenario.alpha]:
            found[f"{label} alpha={alpha:g}" if varied else label] = scenario.changed(alpha=alpha)
    return found


def compare(
    variants: dict[str, Scenario], runs: int, workers: int | None, scheduler: str | None = None
) -> list[Series]:
    scenarios = list(variants.values())
    if scheduler:
        limits.check_limit("runs", runs, limits.RUNS)
        if scenarios[0].rewards.kind == "python":
            raise InputError("a reward function runs on this machine only. Leave out --scheduler")
        with cluster(scheduler) as (threads, run_jobs):
            parts = split(range(runs), threads)
            outcomes = _gathered(run_jobs(_jobs(scenarios, parts)), len(parts))
    elif (workers := count_workers(scenarios, runs, workers)) > 1:
        parts = split(range(runs), workers)
        with worker_pool(workers) as pool:
            outcomes = _gathered(list(pool.map(play_job, _jobs(scenarios, parts))), len(parts))
    else:
        outcomes = [play(scenario, range(runs)) for scenario in scenarios]
    return [Series(*fields) for fields in zip(variants, scenarios, outcomes, strict=True)]


def _jobs(scenarios: Sequence[Scenario], parts: Sequence[range]) -> list[bytes]:
    return [pack_job(scenario, part) for scenario in scenarios for part in parts]


def _gathered(answers: Sequence[bytes], parts: int) -> list[Outcome]:
    groups = (answers[i : i + parts] for i in range(0, len(answers), parts))
    return [Outcome.joined([unpack_outcome(answer) for answer in group]) for group in groups]


def write_comparison(results: Results, series: Sequence[Series]) -> None:
    first = series[0]
    first.scenario.write(results.scenario)
    for one in series[1:]:
        one.scenario.write_source(results.path)
    write_report(results.path, series)
    newer = {one.label: format_2_entries(one.scenario, one.outcome) for one in series}
    content = {
        "format": SUMMARY_FORMAT if any(newer.values()) else 1,
        "scenario": first.scenario.name,
        "rounds": first.scenario.rounds,
        "seed": first.scenario.seed,
        "runs": first.outcome.runs,
        "policies": {
            one.label: {
                "policy": one.scenario.policy,
                **newer[one.label],
                "alpha": one.scenario.alpha,
                "regret": regret_entry(one.scenario, one.outcome),
                "ratio": one.ratio_to(first),
            }
            for one in series
        },
    }
    write_atomically(results.path / "comparison.json", json.dumps(content, indent=2).encode())
