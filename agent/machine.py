"""An agent in lock-step rounds.

It ends a round by pushing the state that the round left and asking for its next pull, so the
request also says "done". The pull is made, and the state moves on, only once the coordinator has
opened that round. The shares have come by then, so an agent wakes once a round. Under a policy that
shares after its pull, it pushes when the reward comes, and so must wake again for the shares.

In a world that changes, the reward comes as a briefing, with the agent's view of the next round.

Under a selective policy a request also names those to whom the agent has sent, and the reward names
those who have sent to it. So silence needs no message along an edge. If the policy shares after its
pull, these names take a second request and answer.
"""

import shutil
from collections import deque
from pathlib import Path
from typing import Any

from ..bandit.situation import View
from ..base.arrays import from_bytes, to_bytes
from ..base.storage.checkpoints import Checkpoints
from ..wire.machine import CALLERS, Describe
from ..wire.member import Member, Standing
from ..wire.messages import (
    ENVIRONMENT,
    OUT_OF_RANGE,
    STALE,
    UNEXPECTED,
    Briefing,
    Dropped,
    Message,
    Order,
    Pull,
    Reward,
    Send,
    Speakers,
    Told,
)
from .shares import SelectiveShares, SteadyShares
from .spec import AgentSpec

_SERVER = (ENVIRONMENT,)


def _view_in(briefing: Briefing) -> View:
    return View(*(getattr(briefing, field) for field in View._fields))


class AgentMachine(Member):
    def __init__(
        self, spec: AgentSpec, folder: Path, incarnation: int, timeout: float, describe: Describe
    ) -> None:
        super().__init__(incarnation, timeout, describe)
        self._spec, self._folder = spec, folder
        self._rounds, self._size = spec.rounds, spec.network_size
        self._all_senders = spec.in_neighbours if spec.blueprint.parts else ()
        self._shares_after_pull = spec.blueprint.policy.shares_after_pull
        self._bounded, self._selective = spec.reward_sigma is None, spec.selective
        self._saved: Checkpoints | None = None
        self._answer_kind = Briefing if spec.view else Reward
        self._reward: Reward | Briefing | None = None
        self._request: Pull | Told
        self._speakers: tuple[int, ...] | None
        self._told_to: tuple[int, ...]

    def enter(self, run: int) -> None:
        self._run_folder = self._folder / f"run-{run:016x}"
        self._saved = Checkpoints(self._run_folder, f"agent {self._spec.index} of run {run}")

    def checkpoints(self) -> tuple[int, ...]:
        return tuple(self._saved.numbers) if self._saved else ()

    def prune(self, keep_from: int) -> None:
        assert self._saved
        self._saved.keep(first=keep_from)

    def leave(self) -> None:
        shutil.rmtree(self._run_folder, ignore_errors=True)

    def begin(self, order: Order) -> list[Send] | None:
        assert self._saved
        spec = self._spec
        self.player = spec.new_player()
        self._shares = (SelectiveShares if self._selective else SteadyShares)(spec, self.player)
        view = spec.view
        if order.start:
            content = self._saved.load(order.start)
            if content is None:
                return None
            with self._saved.reading(order.start):
                self.player.memory.restore(from_bytes(content["policy"]))
                self._shares.exchange.restore(content["exchange"])
                view = view and View(*map(tuple, content["view"]))
        if view:
            self.player.resume(spec.situation(view))
            self._shares.move(view)
        self._saved.keep(last=order.start)
        self.run, self.epoch = order.run, order.epoch
        self._round = self._start = order.start
        self._inbox: dict[int, dict[int, Any]] = {}
        # No out-neighbour can be N rounds behind, since its shares reach us in fewer hops.
        # Where the graph moves, no window is wider than that.
        self._sent: deque[tuple[int, list[Send]]] = deque(maxlen=spec.network_size + 1)
        # The first share waits for the first reward, which shows that everyone is in this epoch.
        return self._next_round()[-1:]

    def play(self, sender: int, message: Message) -> list[Send]:
        sends: list[Send] = []
        if type(message) is self._shares.kind and sender in self._all_senders:
            self._take_share(sender, message)
        elif type(message) is self._answer_kind and sender == ENVIRONMENT:
            if message.round != self._round or self._reward is not None:
                raise Dropped(STALE)
            if self._bounded and not 0 <= message.reward <= 1:
                raise Dropped(OUT_OF_RANGE)
            if type(message) is Briefing and not self._spec.fits(_view_in(message)):
                raise Dropped(OUT_OF_RANGE)
            if self._selective and not self._shares_after_pull:
                self._await(message.speakers)
            self._reward, self.expects = message, CALLERS
            while self._sent and self._sent[0][0] <= message.finished:
                self._sent.popleft()
            if self._round == self._start + 1:
                sends = self.resend()
            if self._shares_after_pull:
                self.player.learn(self._round, self._arm, message.reward)
                sends += self._push()
                if self._selective:
                    self._request = Told(self.run, self.epoch, self._round, self._told_to)
                    sends.append((_SERVER, self._request))
                    self.expects = ENVIRONMENT
        elif type(message) is Speakers and sender == ENVIRONMENT:
            if message.round != self._round or type(self._request) is not Told:
                raise Dropped(STALE)
            self._await(message.speakers)
            self.expects = CALLERS
        else:
            raise Dropped(UNEXPECTED)
        # Counting first spares all but a round's last message the search.
        if len(self._heard) >= len(self._speakers or ()) and not self._waiting_for():
            sends += self._finish_round()
        return sends

    def resend(self) -> list[Send]:
        sends = [send for _, some in self._sent for send in some]
        if not self._finished and self._waiting_for() == _SERVER:
            sends.append((_SERVER, self._request))
        return sends

    def standing(self) -> Standing:
        if self._finished:
            state = to_bytes(self.player.memory.first_run())
            return Standing(self._round, state=state + self._shares.counts())
        return Standing(self._round, self._waiting_for())

    @property
    def _finished(self) -> bool:
        return self._round > self._rounds

    def _waiting_for(self) -> tuple[int, ...]:
        if self._reward is None or self._speakers is None:
            return _SERVER
        return tuple([sender for sender in self._speakers if sender not in self._heard])

    def _await(self, speakers: tuple[int, ...]) -> None:
        self._speakers = tuple([sender for sender in self._shares.senders if sender in speakers])

    def _take_share(self, sender: int, share: Any) -> None:
        round_ = share.round
        if not 0 <= round_ - self._round <= self._size:
            raise Dropped(STALE)
        values = self._shares.read(sender, share)
        heard = self._inbox.setdefault(round_, {})
        if sender in heard or (round_ == self._round and sender not in self._shares.senders):
            raise Dropped(STALE)
        heard[sender] = values

    def _next_round(self) -> list[Send]:
        """The last act of a round: push the state that it left, and ask for the next pull."""
        self._inbox.pop(self._round, None)
        self._round = round_ = self._round + 1
        self._heard = self._inbox.setdefault(round_, {})
        self._reward, self.moved, self._told_to = None, True, ()
        # Those whose shares it needs, once that is known.
        self._speakers = None if self._selective else self._shares.senders
        if round_ > self._rounds:
            self.expects = None
            return []
        self.expects, self._arm = ENVIRONMENT, self.player.choose_alone(round_)
        sends = [] if self._shares_after_pull else self._push()
        self._request = Pull(self.run, self.epoch, round_, self._arm, self._told_to)
        return [*sends, (_SERVER, self._request)]

    def _push(self) -> list[Send]:
        if sends := self._shares.push((self.run, self.epoch, self._round)):
            self._sent.append((self._round, sends))
            if self._selective:
                self._told_to = tuple([one for receivers, _ in sends for one in receivers])
        return sends

    def _finish_round(self) -> list[Send]:
        reward = self._reward
        assert reward and self._speakers is not None
        self._shares.hear(self._round, self._heard, self._speakers)
        if not self._shares_after_pull:
            self.player.learn(self._round, self._arm, reward.reward)
        view = _view_in(reward) if type(reward) is Briefing else None
        if view and self._round < self._rounds:
            self.player.begin_round(self._round + 1, self._spec.situation(view))
            self._shares.move(view)
        if reward.save:
            assert self._saved
            content: dict[str, object] = {
                "policy": to_bytes(self.player.memory.first_run()),
                "exchange": self._shares.exchange.memory(),
            }
            self._saved.save(self._round, content | ({"view": view} if view else {}))
        sends = self._next_round()
        return [*sends, self.hello()] if reward.save or self.expects is None else sends
