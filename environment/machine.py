"""The reward server: one allowed pull for each agent and round, and only in opened rounds.

A request for a round that is not open yet is held. When it holds one from every agent, all have
finished the window, and it reports that window's pulls to the coordinator.
"""

from collections import deque

from ..wire.machine import CALLERS, Describe
from ..wire.member import Member, Standing
from ..wire.messages import (
    COORDINATOR,
    STALE,
    Dropped,
    Message,
    Open,
    Order,
    Pull,
    Report,
    Reward,
    Send,
)
from .source import RewardSource
from .spec import EnvironmentSpec


class EnvironmentMachine(Member):
    def __init__(
        self,
        spec: EnvironmentSpec,
        source: RewardSource,
        incarnation: int,
        timeout: float,
        describe: Describe,
    ) -> None:
        super().__init__(incarnation, timeout, describe)
        self._spec, self._source, self._size = spec, source, len(spec.agents)

    def enter(self, run: int) -> None:
        self.busy = False
        self._source.enter(run)

    def leave(self) -> None:
        self._source.leave()

    def begin(self, order: Order) -> list[Send]:
        self._source.rewind(order.start, order.recorded)
        # For each agent: its latest request, and the answer once there is one.
        self._asked = [Pull(order.run, order.epoch, order.start, -1)] * self._size
        self._answers: dict[int, Reward] = {}
        self._queue: deque[int] = deque()
        self._open(Open(order.run, order.epoch, order.start, order.start, save=False))
        return []

    def play(self, sender: int, message: Message) -> list[Send]:
        if type(message) is Pull and sender >= 0:
            return self._on_pull(sender, message)
        if type(message) is not Open or sender != COORDINATOR:
            raise Dropped("unexpected")
        if self._report is None or message.after != self._window.through:
            raise Dropped(STALE)
        if not message.after < message.through <= self._spec.rounds:
            raise Dropped("not finite, or out of range")
        self._open(message)
        self._queue.extend(range(self._size))
        return self._serve()

    def tick(self, now: float) -> list[Send]:
        return (self._serve() if self.busy else []) + super().tick(now)

    def resend(self) -> list[Send]:
        return [((COORDINATOR,), self._report)] if self._report else []

    def standing(self) -> Standing:
        if self._queue:
            agent, pull = self._spec.agents[self._queue[0]], self._asked[self._queue[0]]
            note = f"the reward function (agent '{agent}', round {pull.round})"
            return Standing(pull.round, note=note)
        if self._report:
            return Standing(self._window.through, (COORDINATOR,))
        slowest = min(pull.round for pull in self._asked)
        return Standing(slowest, tuple(i for i, p in enumerate(self._asked) if p.round == slowest))

    def _open(self, window: Open) -> None:
        self._window = window
        cells = (window.through - window.after) * self._size
        self._arms, self._rewards = [0] * cells, [0.0] * cells
        # After the last round nobody asks again, so there the answers alone are awaited.
        self._awaited = cells + (self._size if window.through < self._spec.rounds else 0)
        self._report: Report | None = None
        self.moved, self.busy, self.expects = True, False, CALLERS

    def _on_pull(self, agent: int, pull: Pull) -> list[Send]:
        own, last = self._spec.access[agent], self._asked[agent]
        if not 0 <= pull.arm < len(own) or own[pull.arm] != "1":
            raise Dropped("a pull of an arm that is not the agent's")
        if pull.round == last.round:
            if pull.arm != last.arm:
                raise Dropped("a second arm in one round")
            return [((agent,), self._answers[agent])] if agent in self._answers else []
        answered = agent in self._answers or last.arm < 0
        if pull.round != last.round + 1 or pull.round > self._spec.rounds or not answered:
            raise Dropped(STALE)
        self._asked[agent] = pull
        self._answers.pop(agent, None)
        if pull.round > self._window.through:
            self._awaited -= 1
        else:
            self._queue.append(agent)
        return [] if self.busy else self._serve()

    def _serve(self) -> list[Send]:
        sends: list[Send] = []
        run, epoch, after, through, save = self._window
        while self._queue:
            agent = self._queue[0]
            _, _, round_, arm = self._asked[agent]
            reward = self._source.reward(agent, arm, round_)
            if reward is None:
                break
            self._queue.popleft()
            cell = (round_ - after - 1) * self._size + agent
            self._arms[cell], self._rewards[cell] = arm, reward
            answer = Reward(run, epoch, round_, reward, after, save and round_ == through)
            self._answers[agent] = answer
            self._awaited -= 1
            sends.append(((agent,), answer))
            if self._source.slow:
                break
        self.busy = bool(self._queue)
        if not self._awaited and self._report is None:
            self._report = Report(run, epoch, through, tuple(self._arms), tuple(self._rewards))
            self.moved, self.expects = True, COORDINATOR
            sends.append(((COORDINATOR,), self._report))
        return sends
