"""Several policies on the same reward draws, at one point or at each of a sweep."""

import logging
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from ...base.checks.errors import InputError
from ...records.folder import Results
from ...records.names import STUDY_FILE
from ...records.outcome import Outcome
from ..reports.report import write_comparison
from ..reports.scales import Scales
from ..reports.series import Case, Series, as_text, describe
from ..simulator.engine import play
from ..simulator.release import release
from .finished import Finished, fingerprint, interrupted
from .playing import check_playable, play_all
from .stored import StoredSeries, write_study

log = logging.getLogger(__name__)

# Told how many runs have been played in all, and a remark.
Show = Callable[[int, str], None]


@dataclass(frozen=True)
class Comparison:
    cases: Sequence[Case]
    runs: int
    workers: int | None = None
    scheduler: str | None = None
    # What a later extension must know of how the cases were made.
    options: Mapping[str, Any] = field(default_factory=dict)
    # The study that this one extends.
    earlier: Sequence[StoredSeries] = ()

    def __post_init__(self) -> None:
        check_playable([case.scenario for case in self.cases], self.runs, self.scheduler)
        for one in self.earlier:
            self._require_kept(one)
        for key in self.cases[0].point:
            if self._changes_nothing(key):
                log.warning("varying %s changes nothing for these policies on this scenario", key)

    @cached_property
    def _fingerprints(self) -> list[int]:
        """Cases with the same one are played once, as a policy is that ignores the varied key."""
        code = release()
        return [fingerprint(case.scenario, self.runs, code) for case in self.cases]

    def _lasting(self, runs: int) -> list[int]:
        code = release()
        return [fingerprint(case.scenario, runs, code, lasting=True) for case in self.cases]

    @cached_property
    def _case_of(self) -> dict[int, int]:
        """From the fingerprint that an earlier series would have, to the number of its case."""
        return {key: i for i, key in enumerate(self._lasting(self.earlier[0].outcome.runs))}

    def _require_kept(self, one: StoredSeries) -> None:
        if one.fingerprint not in self._case_of:
            raise InputError(self._why_not_kept(one))
        scenario = self.cases[self._case_of[one.fingerprint]].scenario
        if scenario.own and scenario.own.defined:
            # A class has no source to be known by, and may read globals that have changed.
            now, then = play(scenario, range(1)), one.outcome
            if (now.state != then.state).any() or (now.traffic != then.traffic[:1]).any():
                raise InputError(
                    f"the study cannot be extended, as {one.label} no longer plays run 0 as it "
                    "did. Its class has changed, or something that the class reads"
                )

    def _why_not_kept(self, one: StoredSeries) -> str:
        alike = (case for case in self.cases if case.scenario.policy == one.scenario.policy)
        changes = min((one.scenario.differences(case.scenario) for case in alike), key=len)
        where = f" at {describe(one.point)}" if one.point else ""
        return (
            f"the study cannot be extended, as its result for {one.label}{where} would be lost: "
            f"{'; '.join(changes) or 'the code of its policy or rewards may differ'}. Give the "
            f"scenario ({one.scenario.name}) and the settings that it was played with. A key that "
            "is newly varied needs its earlier value too"
        )

    def _changes_nothing(self, key: str) -> bool:
        rest = [(case.label, describe({**case.point, key: ""})) for case in self.cases]
        several = len({as_text(case.point[key]) for case in self.cases}) > 1
        return several and len(set(zip(rest, self._fingerprints, strict=True))) == len(set(rest))

    def interrupted_in(self) -> Path | None:
        """The folder in runs/ where this very comparison was interrupted, if there is one."""
        return interrupted(self._fingerprints)

    def play(self, show: Show = lambda *_: None, finished: Finished | None = None) -> list[Series]:
        keys = self._fingerprints
        outcomes = {keys[self._case_of[one.fingerprint]]: one.outcome for one in self.earlier}
        outcomes |= finished.outcomes if finished else {}
        cases, uses = dict(zip(keys, self.cases, strict=True)), Counter(keys)
        missing = {
            key: range(outcomes[key].runs if key in outcomes else 0, self.runs) for key in cases
        }
        left = [key for key in cases if missing[key]]
        played = sum(uses[key] * missing[key].start for key in cases)

        def advance(number: int, runs: int) -> None:
            nonlocal played
            played += runs * uses[key := left[number]]
            show(played, describe(cases[key].point) or cases[key].label)

        show(played, "")
        scenarios, ranges = [cases[key].scenario for key in left], [missing[key] for key in left]
        with closing(play_all(scenarios, ranges, self.workers, self.scheduler, advance)) as done:
            for number, outcome in done:
                key = left[number]
                outcomes[key] = (
                    Outcome.joined([outcomes[key], outcome]) if key in outcomes else outcome
                )
                if finished:
                    finished.add(key, outcomes[key])
        return [
            Series(case.label, case.scenario, case.point, outcomes[key], title=case.title)
            for key, case in zip(keys, self.cases, strict=True)
        ]

    def play_into(
        self, results: Results, overwrite: bool, scales: Scales, show: Show = lambda *_: None
    ) -> list[Series]:
        """Goes on from what an interrupted attempt finished there."""
        with results.lock():
            claim = results.claim(overwrite or bool(self.earlier), (*results.names, STUDY_FILE))
            claim.check()
            finished, written = Finished(results.path, set(self._fingerprints), overwrite), False
            try:
                if finished.outcomes:
                    log.info("going on in %s, where %s", results.path, self._count(finished))
                series = self.play(show, finished)
                with claim.staged() as stage:
                    write_comparison(results.at(stage), series, scales)
                    write_study(stage, release(), self.options, series, self._lasting(self.runs))
                written = True
            finally:
                finished.close(written=written)
                if finished.outcomes and not written:
                    log.warning(
                        "%s, and kept in %s. To go on, give the same command again",
                        self._count(finished),
                        results.path,
                    )
        return series

    def _count(self, finished: Finished) -> str:
        done = sum(key in finished.outcomes for key in self._fingerprints)
        return f"{done:,} of {len(self.cases):,} results are finished"
