"""Several policies on the same reward draws, at one point or at each of a sweep."""

import logging
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ...records.folder import Results
from ...records.outcome import Outcome
from ..reports.report import write_comparison
from ..reports.scales import Scales
from ..reports.series import Case, Series, as_text, describe
from ..simulator.release import release
from .finished import Finished, fingerprint, interrupted
from .playing import check_playable, play_all

log = logging.getLogger(__name__)

# Told how many runs have been played in all, and a remark.
Show = Callable[[int, str], None]


@dataclass(frozen=True)
class Comparison:
    cases: Sequence[Case]
    runs: int
    workers: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        check_playable([case.scenario for case in self.cases], self.runs, self.scheduler)
        for key in self.cases[0].point:
            if self._changes_nothing(key):
                log.warning("varying %s changes nothing for these policies on this scenario", key)

    @cached_property
    def _fingerprints(self) -> list[int]:
        """Cases with the same one are played once, as a policy is that ignores the varied key."""
        code = release()
        return [fingerprint(case.scenario, self.runs, code) for case in self.cases]

    def _changes_nothing(self, key: str) -> bool:
        rest = [(case.label, describe({**case.point, key: ""})) for case in self.cases]
        several = len({as_text(case.point[key]) for case in self.cases}) > 1
        return several and len(set(zip(rest, self._fingerprints, strict=True))) == len(set(rest))

    def interrupted_in(self) -> Path | None:
        """The folder in runs/ where this very comparison was interrupted, if there is one."""
        return interrupted(self._fingerprints)

    def play(self, show: Show = lambda *_: None, finished: Finished | None = None) -> list[Series]:
        outcomes: dict[int, Outcome] = dict(finished.outcomes) if finished else {}
        pairs = list(zip(self._fingerprints, self.cases, strict=True))
        left = list({key: case for key, case in pairs if key not in outcomes}.items())
        uses = Counter(self._fingerprints)
        played = self.runs * sum(uses[key] for key in outcomes)

        def advance(number: int, runs: int) -> None:
            nonlocal played
            key, case = left[number]
            played += runs * uses[key]
            show(played, describe(case.point) or case.label)

        show(played, "")
        scenarios = [case.scenario for _, case in left]
        with closing(play_all(scenarios, self.runs, self.workers, self.scheduler, advance)) as done:
            for number, outcome in done:
                outcomes[left[number][0]] = outcome
                if finished:
                    finished.add(left[number][0], outcome)
        return [Series(c.label, c.scenario, c.point, outcomes[key]) for key, c in pairs]

    def play_into(
        self, results: Results, overwrite: bool, scales: Scales, show: Show = lambda *_: None
    ) -> list[Series]:
        """Goes on from what an interrupted attempt finished there."""
        with results.lock():
            claim = results.claim(overwrite)
            claim.check()
            finished, written = Finished(results.path, set(self._fingerprints), overwrite), False
            try:
                if finished.outcomes:
                    log.info("going on in %s, where %s", results.path, self._count(finished))
                series = self.play(show, finished)
                with claim.staged() as stage:
                    write_comparison(results.at(stage), series, scales)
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
