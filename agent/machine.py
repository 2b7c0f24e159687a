"""An agent in lock-step rounds.

It ends a round by pushing the state that the round left and asking for its next pull, so the
request also says "done". The pull is made, and the state moves on, only once the coordinator has
opened that round. The shares have come by then, so an agent wakes once a round.
"""

import shutil
from collections import deque
from pathlib import Path

from ..bandit.arrays import Floats, from_bytes, to_bytes
from ..bandit.sharing import Exchange
from ..common.checkpoints import Checkpoints
from ..wire.codec import decode_values
from ..wire.machine import CALLERS, Describe
from ..wire.member import Member, Standing
from ..wire.messages import (
    ENVIRONMENT,
    OUT_OF_RANGE,
    STALE,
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


class AgentMachine(Member):
    def __init__(
        self, spec: AgentSpec, folder: Path, incarnation: int, timeout: float, describe: Describe
    ) -> None:
        super().__init__(incarnation, timeout, describe)
        self._spec, self._folder = spec, folder
        self._rounds, self._size = spec.rounds, spec.network_size
        self._share_length = spec.share_length()
        self._senders = spec.in_neighbours if self._share_length else ()
        self._receivers = spec.out_neighbours if self._share_length else ()
        self._only_arm = spec.own_arms[0] if len(spec.own_arms) == 1 else None
        self._saved: Checkpoints | None = None
        self._reward: Reward | None = None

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
        self.policy = spec.new_policy()
        length = self.policy.message_length(len(spec.arms))
        self._exchange = Exchange(self.policy.sharing, length, spec.network_size, spec.index)
        if order.start:
            content = self._saved.load(order.start)
            if content is None:
                return None
            for name, array in self._memory().items():
                array[...] = from_bytes(content[name]).reshape(array.shape)
        self._saved.keep(last=order.start)
        self.run, self.epoch = order.run, order.epoch
        self._round = self._start = order.start
        self._inbox: dict[int, dict[int, Floats]] = {}
        # No out-neighbour can be N rounds behind, since its shares reach us in fewer hops.
        self._sent: deque[Share] = deque(maxlen=spec.network_size + 1)
        # The first share waits for the first reward, which shows that everyone is in this epoch.
        return self._next_round()[-1:]

    def play(self, sender: int, message: Message) -> list[Send]:
        sends: list[Send] = []
        if type(message) is Share and sender in self._senders:
            self._take_share(sender, message)
        elif type(message) is Reward and sender == ENVIRONMENT:
            if message.round != self._round or self._reward is not None:
                raise Dropped(STALE)
            if not 0 <= message.reward <= 1:
                raise Dropped(OUT_OF_RANGE)
            self._reward, self.expects = message, CALLERS
            while self._sent and self._sent[0].round <= message.finished:
                self._sent.popleft()
            if self._round == self._start + 1:
                sends = self.resend()
        else:
            raise Dropped("unexpected")
        if self._reward is not None and len(self._shares) == len(self._senders):
            sends += self._finish_round(self._reward)
        return sends

    def resend(self) -> list[Send]:
        sends: list[Send] = [(self._receivers, share) for share in self._sent]
        if self._reward is None and not self._finished:
            sends.append((_SERVER, self._pull))
        return sends

    def standing(self) -> Standing:
        if self._finished:
            return Standing(self._round, state=to_bytes(self.policy.state))
        if self._reward is None:
            return Standing(self._round, (ENVIRONMENT,))
        return Standing(self._round, tuple(s for s in self._senders if s not in self._shares))

    @property
    def _finished(self) -> bool:
        return self._round > self._rounds

    def _memory(self) -> dict[str, Floats]:
        return {"policy": self.policy.state, "exchange": self._exchange.table}

    def _take_share(self, sender: int, share: Share) -> None:
        _, _, round_, data = share
        if not 0 <= round_ - self._round <= self._size:
            raise Dropped(STALE)
        values = decode_values(data, self._share_length, nonnegative=self.policy.nonnegative)
        shares = self._inbox.setdefault(round_, {})
        if sender in shares:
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
        self.expects, only = ENVIRONMENT, self._only_arm
        arm = self.policy.choose_alone(round_) if only is None else only
        self._pull = Pull(self.run, self.epoch, round_, arm)
        self._message = self.policy.message()[0]
        if not self._receivers:
            return [(_SERVER, self._pull)]
        share = Share(
            self.run, self.epoch, round_, to_bytes(self._exchange.share(round_, self._message))
        )
        self._sent.append(share)
        return [(self._receivers, share), (_SERVER, self._pull)]

    def _finish_round(self, reward: Reward) -> list[Send]:
        shares = [self._shares[sender] for sender in self._senders]
        heard = self._exchange.combine(self._message, shares)
        self.policy.learn(heard, self._pull.arm, reward.reward)
        if reward.save:
            assert self._saved
            content = {name: to_bytes(array) for name, array in self._memory().items()}
            self._saved.save(self._round, content)
        sends = self._next_round()
        return [*sends, self.hello()] if reward.save or self.expects is None else sends
