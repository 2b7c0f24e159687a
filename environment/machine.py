"""The reward server: one allowed pull for each agent and round, and only in opened rounds.

A request for a round past the window is held. The next window starts when the coordinator has
opened it and a request is held from every agent, since all have then finished the last one.
An agent with nothing to pull asks all the same, since its request also says that it has finished.

It also tells each agent who has sent to it, if the policy is selective. A window is then one round.
"""

from collections import deque
from collections.abc import Iterable

from ..bandit.situation import NO_PULL
from ..wire.machine import CALLERS, Describe
from ..wire.member import Member, Standing
from ..wire.messages import (
    COORDINATOR,
    OUT_OF_RANGE,
    STALE,
    Briefing,
    Dropped,
    Message,
    Open,
    Order,
    Pull,
    PullRecords,
    Reward,
    Send,
    Speakers,
    Told,
)
from .source import RewardSource
from .spec import EnvironmentSpec

_NOT_ASKED = -2


class _Window:
    """An opened range of rounds, and the pulls made in it."""

    def __init__(self, opened: Open, agents: int) -> None:
        self.run, self.epoch, self.after, self.through, self.save = opened
        self.unanswered = (self.through - self.after) * agents
        self.arms, self.rewards = [0] * self.unanswered, [0.0] * self.unanswered
        self.held = 0
        self.next: Open | None = None

    def report(self) -> Send:
        pulls = tuple(self.arms), tuple(self.rewards)
        return (COORDINATOR,), PullRecords(self.run, self.epoch, self.through, *pulls)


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
        self._source, self._agents = source, spec.agents
        self._access, self._rounds = spec.access, spec.rounds
        self._views = spec.views()

    def enter(self, run: int) -> None:
        self.busy = False
        self._source.enter(run)

    def leave(self) -> None:
        self._source.leave()

    def begin(self, order: Order) -> list[Send]:
        self._source.rewind(order.start, order.recorded)
        # For each agent: the round and arm that it last asked for, and the answer if there is one.
        self._asked = [(order.start, _NOT_ASKED)] * len(self._agents)
        self._answers: dict[int, Send] = {}
        self._queue: deque[int] = deque()
        # For each round and agent, who has sent to it; and who has said so after this round's pull.
        self._speakers: dict[int, dict[int, list[int]]] = {}
        self._have_told: set[int] = set()
        nothing = Open(order.run, order.epoch, order.start, order.start, save=False)
        self._window, self.busy, self.expects = _Window(nothing, 0), False, COORDINATOR
        return [self._window.report()]

    def play(self, sender: int, message: Message) -> list[Send]:
        window = self._window
        if type(message) is Pull and sender >= 0:
            _, _, round_, arm, told = message
            if not self._note_request(sender, round_, arm):
                return [self._answers[sender]] if sender in self._answers else []
            if told:
                self._note_speaker(sender, round_, told)
            if round_ <= window.through:
                self._queue.append(sender)
                return [] if self.busy else self._serve()
            window.held += 1
        elif type(message) is Told and sender >= 0:
            return self._on_told(sender, message)
        elif type(message) is Open and sender == COORDINATOR:
            if window.unanswered or window.next or message.after != window.through:
                raise Dropped(STALE)
            if not window.through < message.through <= self._rounds:
                raise Dropped(OUT_OF_RANGE)
            window.next, self.expects = message, CALLERS
        else:
            raise Dropped("unexpected")
        if window.held < len(self._agents) or window.next is None:
            return []
        self._window = _Window(window.next, window.held)
        self._speakers.pop(window.through, None)
        self._have_told.clear()
        self._queue.extend(range(window.held))
        return self._serve()

    def tick(self, now: float) -> list[Send]:
        return (self._serve() if self.busy else []) + super().tick(now)

    def resend(self) -> list[Send]:
        return [] if self._window.unanswered or self._window.next else [self._window.report()]

    def standing(self) -> Standing:
        if self._queue:
            agent, (round_, _) = self._agents[self._queue[0]], self._asked[self._queue[0]]
            return Standing(round_, note=f"the reward function (agent '{agent}', round {round_})")
        if not self._window.unanswered and not self._window.next:
            return Standing(self._window.through, (COORDINATOR,))
        if 0 < len(self._have_told) < len(self._agents):
            silent = (i for i in range(len(self._agents)) if i not in self._have_told)
            return Standing(self._window.through, tuple(silent))
        rounds = [round_ for round_, _ in self._asked]
        slowest = min(rounds)
        return Standing(slowest, tuple(i for i, round_ in enumerate(rounds) if round_ == slowest))

    def _note_request(self, agent: int, round_: int, arm: int) -> bool:
        """False if it is a repeat."""
        own, (last_round, last_arm) = self._access[agent], self._asked[agent]
        if not (0 <= arm < len(own) and own[arm] == "1") and not (self._views and arm == NO_PULL):
            raise Dropped("a pull of an arm that is not the agent's")
        if round_ == last_round:
            if arm != last_arm:
                raise Dropped("a second arm in one round")
            return False
        answered = agent in self._answers or last_arm == _NOT_ASKED
        if round_ != last_round + 1 or round_ > self._rounds or not answered:
            raise Dropped(STALE)
        if self._views and arm not in (self._views(round_)[agent].available or (NO_PULL,)):
            raise Dropped("a pull that does not fit what is available")
        self._asked[agent] = round_, arm
        self._answers.pop(agent, None)
        return True

    def _note_speaker(self, agent: int, round_: int, told: tuple[int, ...]) -> None:
        for receiver in told:
            self._speakers.setdefault(round_, {}).setdefault(receiver, []).append(agent)

    def _speakers_to(self, agent: int, round_: int) -> tuple[int, ...]:
        return tuple(self._speakers[round_].get(agent, ())) if round_ in self._speakers else ()

    def _on_told(self, agent: int, told: Told) -> list[Send]:
        """Everyone is answered once the last has spoken, and again if they ask again."""
        if told.round != self._window.through or self._asked[agent][0] != told.round:
            raise Dropped(STALE)
        answered: Iterable[int] = (agent,)
        if agent not in self._have_told:
            self._have_told.add(agent)
            self._note_speaker(agent, told.round, told.told)
            answered = range(len(self._agents))
        if len(self._have_told) < len(self._agents):
            return []
        return [((i,), Speakers(*told[:3], self._speakers_to(i, told.round))) for i in answered]

    def _serve(self) -> list[Send]:
        window, queue, source, sends = self._window, self._queue, self._source, []
        while queue:
            agent = queue[0]
            round_, arm = self._asked[agent]
            reward = source.reward(agent, arm, round_)
            if reward is None:
                break
            queue.popleft()
            cell = (round_ - window.after - 1) * len(self._agents) + agent
            window.arms[cell], window.rewards[cell] = arm, reward
            window.unanswered -= 1
            save = window.save and round_ == window.through
            head = window.run, window.epoch, round_, reward, window.after, save
            view = self._views(round_ + 1)[agent] if self._views else None
            speakers = self._speakers_to(agent, round_) if self._speakers else ()
            answer = Briefing(*head, *view, speakers) if view else Reward(*head, speakers)
            self._answers[agent] = (agent,), answer
            sends.append(self._answers[agent])
            if source.slow:
                break
        self.moved, self.busy = True, bool(queue)
        if window.unanswered:
            return sends
        # The coordinator then does its part while the agents do theirs.
        self.expects = COORDINATOR
        return [window.report(), *sends]
