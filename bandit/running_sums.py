"""Push-sum that loses no mass (Hadjicostis, Vaidya and Domínguez-García, arXiv 1109.6392)."""

from collections.abc import Callable, Sequence

import numpy as np

from ..base.arrays import Floats, Ints
from .declarations import PerAgent, State
from .network import Channel, Network
from .sharing import End, Mixer, Position, Sharing, Weigh, add_up

# A share below this part of its running sum would keep fewer than five digits, and is held back.
# In the longest run allowed, an ordinary share is 10⁻⁹ of it.
_SMALLEST_SHARE = 2.0**-36


class RunningSums(Sharing):
    """An agent sends the total of all its shares so far, and a receiver adds what that has gained.

    So a lost share arrives with the next. What agents hold, plus what is sent and not yet received
    on each link, is all that was put in. `weight` starts at 1, and is sent last.
    """

    mixes_runs_alike = False

    def __init__(self, first: State, *others: State, weight: State) -> None:
        if not isinstance(weight, PerAgent):
            raise TypeError("the weight of RunningSums must be PerAgent state")
        super().__init__(first, *others, weight)
        self.starts_at_1 = (weight,)

    def at_agent(self, position: Position, length: int, weigh: Weigh) -> End:
        totals, kept = np.zeros((1 + position.in_degree, length)), np.zeros(length)
        sent: Floats = totals[0]
        received = totals[1:]

        def share(_: int, message: Floats) -> Floats:
            kept[:] = _pay_out(message, message[-1], sent, sent[-1], position.out_degree)
            return sent

        def combine(_: Floats, shares: Sequence[Floats]) -> Floats:
            gains = np.subtract(shares, received)
            received[...] = shares
            return add_up(kept, gains)

        return End(share, combine, totals, lambda _, link: received[link].copy())

    def in_network(self, network: Network, length: int, weigh: Weigh) -> Mixer:
        channel, degrees = Channel(network, length), network.graph.out_degree[:, None, None]
        sent = np.zeros((network.size, length, network.runs))
        received = np.zeros((len(network.speakers), length * network.runs))

        def mix(round_: int, messages: Floats) -> Floats:
            nonlocal received
            held = messages.reshape(sent.shape)
            kept = _pay_out(held, held[:, -1:], sent, sent[:, -1:], degrees)
            totals = channel.voices(round_, sent.reshape(messages.shape), received)
            gains, received = totals - received, totals
            gains[network.own] = kept.reshape(messages.shape)
            return channel.adder @ gains  # type: ignore[no-any-return]

        return mix

    def network_floats(self, length: int, agents: int, edges: int, hops: Callable[[], int]) -> int:
        return (7 * agents + 3 * edges) * length


def _pay_out(
    held: Floats, weight: Floats, sent: Floats, sent_weight: Floats, out_degree: Ints | int
) -> Floats:
    """Add one out-neighbour's share to `sent`, and return what the agent keeps."""
    # An agent that is cut off would halve its weight each round, until its shares were lost in the
    # last digit of the running sums. So the less it has, the less of it goes out.
    portion = np.minimum(np.maximum(4 * weight, 0), 1) / (1 + out_degree)
    portion *= weight * portion >= _SMALLEST_SHARE * sent_weight
    before = sent.copy()
    sent += held * portion
    # Taking off what the total really gained leaves its rounding with the sender.
    return held - out_degree * (sent - before)
