"""The windows of rounds in an epoch: each is opened once the one before has been recorded."""

from ..bandit.situation import NO_PULL
from ..scenario.model import Scenario
from ..scenario.world import WIDEST_WINDOW
from ..wire.messages import MISSHAPEN, OUT_OF_RANGE, STALE, Dropped, Open, PullRecords
from .recorder import Recorder

# A report holds at most this many pulls, whatever the window.
REPORT_CELLS = 100_000


class Windows:
    def __init__(
        self, scenario: Scenario, recorder: Recorder, width: int, checkpoint_seconds: float
    ) -> None:
        self._recorder, self._checkpoint_seconds = recorder, checkpoint_seconds
        self._rounds, self._arms = scenario.rounds, len(scenario.arms)
        self._size, self._bounded = len(scenario.agents), scenario.rewards.bounded
        self._width = min(width, max(1, REPORT_CELLS // self._size))
        if scenario.selective:
            # Who has sent to an agent is known only once everyone has asked for that round.
            self._width = 1
        elif scenario.dynamics:
            # An agent that hears nobody waits for nobody, and may be at most N rounds ahead.
            self._width = min(self._width, self._size, WIDEST_WINDOW)
        self._least_arm = NO_PULL if scenario.dynamics else 0
        self._played, self._played_for = 0, 0.0
        self._opened_at = self._saved_at = 0.0
        # The window whose report is due; None once the last has been recorded.
        self.due: Open | None = None

    @property
    def rate(self) -> float:
        """Rounds a second, without start-up."""
        return self._played / max(self._played_for, 1e-9)

    def begin(self, run: int, epoch: int, start: int) -> None:
        """The first window is empty. Its report shows that the reward server can go back."""
        self.due = Open(run, epoch, start, start, save=False)

    def take(self, report: PullRecords, now: float) -> bool:
        """Record the report, and open the next window. False if it repeats the one before."""
        window, recorder = self.due, self._recorder
        if window is None or report.through not in (window.after, window.through):
            raise Dropped(STALE)
        if report.through != window.through:
            return False
        rounds = window.through - window.after
        if not len(report.arms) == len(report.rewards) == rounds * self._size:
            raise Dropped(MISSHAPEN)
        if rounds:
            if not self._least_arm <= min(report.arms) <= max(report.arms) < self._arms or (
                self._bounded and not 0 <= min(report.rewards) <= max(report.rewards) <= 1
            ):
                raise Dropped(OUT_OF_RANGE)
            recorder.add(report.arms, report.rewards)
            self._played += rounds
            self._played_for += now - self._opened_at
            if window.save:
                recorder.save()
        else:
            recorder.go_back()
            self._saved_at = now
        self.due = self._after(window, now) if window.through < self._rounds else None
        return True

    def _after(self, window: Open, now: float) -> Open:
        through = min(window.through + self._width, self._rounds)
        save = through < self._rounds and now - self._saved_at >= self._checkpoint_seconds
        if save:
            self._saved_at = now
        self._opened_at = now
        return Open(window.run, window.epoch, window.through, through, save)
