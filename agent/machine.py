"""An agent in lock-step rounds.

It ends a round by pushing the state that the round left and asking for its next pull, so the
request also says "done". The pull is made, and the state moves on, only once the coordinator has
opened that round. The shares have come by then, so an agent wakes once a round. Under a policy that
shares after its pull, it pushes when the reward comes, and so must wake again for the shares.

In a world that changes, the reward comes as a briefing, with the agent's view of the next round.
"""

import shutil
from collections import deque
from pathlib import Path

from ..bandit.exchange import MovingExchange
from ..bandit.running_sums import RunningSums
from ..bandit.situation import View
from ..base.arrays import Floats, from_bytes, to_bytes
from ..base.storage.checkpoints import Checkpoints
from ..wire.codec import decode_values
from ..wire.machine import CALLERS, Describe
from ..wire.member import Member, Standing
from ..wire.messages import (
    ENVIRONMENT,
    OUT_OF_RANGE,
    STALE,
    Briefing,
    Dropped,
    Message,
    Order,
    Pull,
    Reward,
    Send,
    Share,
)
from .spec import AgentSpec

_SERVER = (ENVIRONMENT,)
# These send only sums and counts, so with rewards in 0…1 a negative number can only be a fault.
# That holds in a fixed world: an arm that is lost takes 1 from û.
_NONNEGATIVE = "a2c-ucb", "relay-thompson", "adaptive-thompson"


def _view_in(briefing: Briefing) -> View:
    return View(*(getattr(briefing, field) for field in View._fields))


class AgentMachine(Member):
    def __init__(
        self, spec: AgentSpec, folder: Path, incarnation: int, timeout: float, describe: Describe
    ) -> None:
        super().__init__(incarnation, timeout, describe)
        self._spec, self._folder = spec, folder
        self._rounds, self._size = spec.rounds, spec.network_size
        length, blueprint = spec.share_length(), spec.blueprint
        self._senders = self._all_senders = spec.in_neighbours if length else ()
        self._receivers = spec.out_neighbours if length else ()
        self._shares_after_pull = blueprint.policy.shares_after_pull
        self._share_length, self._bounded = length, spec.reward_sigma is None
        self._nonnegative = self._bounded and spec.policy in _NONNEGATIVE and not spec.view
        growing = any(isinstance(part, RunningSums) for part in blueprint.parts)
        self._any_size = growing or not (self._bounded and blueprint.built_in)
        self._saved: Checkpoints | None = None
        self._answer_kind = Briefing if spec.view else Reward
        self._reward: Reward | Briefing | None = None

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
        self._exchange = spec.new_exchange(self.player)
        view = spec.view
        if order.start:
            content = self._saved.load(order.start)
            if content is None:
                return None
            self.player.memory.restore(from_bytes(content["policy"]))
            self._exchange.restore(content["exchange"])
            view = view and View(*map(tuple, content["view"]))
        if view:
            self.player.resume(spec.situation(view))
            self._take_links(view)
        self._saved.keep(last=order.start)
        self.run, self.epoch = order.run, order.epoch
        self._round = self._start = order.start
        self._inbox: dict[int, dict[int, Floats]] = {}
        # No out-neighbour can be N rounds behind, since its shares reach us in fewer hops.
        # Where the graph moves, no window is wider than that.
        self._sent: deque[tuple[int, list[Send]]] = deque(maxlen=spec.network_size + 1)
        # The first share waits for the first reward, which shows that everyone is in this epoch.
        return self._next_round()[-1:]

    def play(self, sender: int, message: Message) -> list[Send]:
        sends: list[Send] = []
        if type(message) is Share and sender in self._all_senders:
            self._take_share(sender, message)
        elif type(message) is self._answer_kind and sender == ENVIRONMENT:
            if message.round != self._round or self._reward is not None:
                raise Dropped(STALE)
            if self._bounded and not 0 <= message.reward <= 1:
                raise Dropped(OUT_OF_RANGE)
            if type(message) is Briefing and not self._spec.fits(_view_in(message)):
                raise Dropped(OUT_OF_RANGE)
            self._reward, self.expects = message, CALLERS
            while self._sent and self._sent[0][0] <= message.finished:
                self._sent.popleft()
            if self._round == self._start + 1:
                sends = self.resend()
            if self._shares_after_pull:
                self.player.learn(self._round, self._pull.arm, message.reward)
                sends += self._push()
        else:
            raise Dropped("unexpected")
        if self._reward is not None and len(self._shares) == len(self._senders):
            sends += self._finish_round(self._reward)
        return sends

    def resend(self) -> list[Send]:
        sends = [send for _, some in self._sent for send in some]
        if self._reward is None and not self._finished:
            sends.append((_SERVER, self._pull))
        return sends

    def standing(self) -> Standing:
        if self._finished:
            return Standing(self._round, state=to_bytes(self.player.memory.first_run()))
        if self._reward is None:
            return Standing(self._round, (ENVIRONMENT,))
        return Standing(self._round, tuple(s for s in self._senders if s not in self._shares))

    @property
    def _finished(self) -> bool:
        return self._round > self._rounds

    def _take_share(self, sender: int, share: Share) -> None:
        _, _, round_, data = share
        if not 0 <= round_ - self._round <= self._size:
            raise Dropped(STALE)
        values = decode_values(
            data, self._share_length, nonnegative=self._nonnegative, any_size=self._any_size
        )
        shares = self._inbox.setdefault(round_, {})
        if sender in shares or (round_ == self._round and sender not in self._senders):
            raise Dropped(STALE)
        shares[sender] = values

    def _next_round(self) -> list[Send]:
        """The last act of a round: push the state that it left, and ask for the next pull."""
        self._inbox.pop(self._round, None)
        self._round = round_ = self._round + 1
        self._shares = self._inbox.setdefault(round_, {})
        self._reward, self.moved = None, True
        if round_ > self._rounds:
            self.expects = None
            return []
        self.expects = ENVIRONMENT
        self._pull = Pull(self.run, self.epoch, round_, self.player.choose_alone(round_))
        return [*(() if self._shares_after_pull else self._push()), (_SERVER, self._pull)]

    def _push(self) -> list[Send]:
        values = self._exchange.share(self._round)
        if not self._receivers:
            return []
        head = self.run, self.epoch, self._round
        sends: list[Send] = [(self._receivers, Share(*head, values[0]))]
        if len(values) > 1:
            sends = [
                ((to,), Share(*head, x)) for to, x in zip(self._receivers, values, strict=True)
            ]
        self._sent.append((self._round, sends))
        return sends

    def _take_links(self, view: View) -> None:
        if isinstance(self._exchange, MovingExchange):
            self._exchange.move(view)
            self._senders, self._receivers = view.senders, view.receivers

    def _look_ahead(self, view: View) -> None:
        self.player.begin_round(self._round + 1, self._spec.situation(view))
        self._take_links(view)
        early = self._inbox.get(self._round + 1, {})
        for sender in early.keys() - self._senders:
            del early[sender]

    def _finish_round(self, reward: Reward | Briefing) -> list[Send]:
        self._exchange.hear(self._round, [self._shares[sender] for sender in self._senders])
        if not self._shares_after_pull:
            self.player.learn(self._round, self._pull.arm, reward.reward)
        view = _view_in(reward) if type(reward) is Briefing else None
        if view and self._round < self._rounds:
            self._look_ahead(view)
        if reward.save:
            assert self._saved
            content: dict[str, object] = {
                "policy": to_bytes(self.player.memory.first_run()),
                "exchange": self._exchange.memory(),
            }
            self._saved.save(self._round, content | ({"view": view} if view else {}))
        sends = self._next_round()
        return [*sends, self.hello()] if reward.save or self.expects is None else sends
