"""Push-sum that loses no mass (Hadjicostis, Vaidya and Domínguez-García, arXiv 1109.6392)."""

from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from ..base.arrays import Floats, Ints
from .declarations import PerAgent, State
from .network import Channel, Network, adder
from .sharing import End, Hook, Mixer, Position, Steady, Weigh, add_up

# A share below this part of its running sum would keep fewer than five digits, and is held back.
# In the longest run allowed, an ordinary share is 10⁻⁹ of it.
_SMALLEST_SHARE = 2.0**-36


class RunningSums(Steady):
    """An agent sends the total of all its shares so far, and a receiver adds what that has gained.

    So a lost share arrives with the next. What agents hold, plus what is sent and not yet received
    on each link, is all that was put in. `weight` starts at 1, and is sent last.

    Where the graph moves, each link has a total of its own. With one for all, a neighbour that came
    back would take the shares of the rounds in which none was meant for it.
    """

    mixes_runs_alike = False

    def __init__(
        self, first: State, *others: State, weight: State, when: Hook | None = None
    ) -> None:
        if not isinstance(weight, PerAgent):
            raise TypeError("the weight of RunningSums must be PerAgent state")
        super().__init__(first, *others, weight, when=when)
        self.starts_at_1 = (weight,)

    def at_agent(self, position: Position, length: int, weigh: Weigh) -> End:
        outlets = position.out_links if position.moves else 1
        totals, kept = np.zeros((outlets + position.in_links, length)), np.zeros(length)
        sent, received = totals[:outlets], totals[outlets:]

        def share(_: int, message: Floats) -> Floats:
            total: Floats = sent[0]
            gain = pay_out(message, message[-1], total, total[-1], position.out_links)
            kept[:] = message - position.out_links * gain
            return total

        def share_by_link(_: int, message: Floats) -> Floats:
            some: Floats = sent[links := np.array(position.sending, np.int64)]
            gains = pay_out(message, message[-1], some, some[:, -1:], len(links))
            sent[links], kept[:] = some, message - add_up(np.zeros(length), gains)
            return some

        def combine(_: Floats, shares: Sequence[Floats]) -> Floats:
            heard = kept + 0.0
            for link, total in zip(position.hearing, shares, strict=True):
                heard += total - received[link]
                received[link] = total
            return heard

        paying = share_by_link if position.moves else share
        return End(paying, combine, totals, lambda _, link: received[link].copy())

    def in_network(self, network: Network, length: int, weigh: Weigh) -> Mixer:
        if network.moves:
            return _by_link(network, length)
        channel, degrees = Channel(network, length), network.graph.out_degree[:, None, None]
        sent = np.zeros((network.size, length, network.runs))
        received = np.zeros((len(network.hearing.speakers), length * network.runs))

        def mix(round_: int, messages: Floats) -> Floats:
            nonlocal received
            held = messages.reshape(sent.shape)
            kept = held - degrees * pay_out(held, held[:, -1:], sent, sent[:, -1:], degrees)
            totals = channel.voices(round_, sent.reshape(messages.shape), received)
            gains, received = np.subtract(totals, received, out=received), totals
            gains[network.hearing.own] = kept.reshape(messages.shape)
            return network.hearing.adder @ gains  # type: ignore[no-any-return]

        return mix

    def network_floats(self, length: int, agents: int, edges: int, hops: Callable[[], int]) -> int:
        return (7 * agents + 3 * edges) * length


def _by_link(network: Network, length: int) -> Mixer:
    sent, received = np.zeros((2, len(network.graph.senders), length, network.runs))
    # The totals of each round's edges, until they arrive.
    under_way: deque[Floats] = deque(maxlen=network.delay + 1)

    def mix(_: int, messages: Floats) -> Floats:
        graph, edges, hearing = network.sending.graph, network.sending.edges, network.hearing
        held = messages.reshape(network.size, length, network.runs)[graph.senders]
        totals, degrees = sent[edges], graph.out_degree[graph.senders, None, None]
        paid = pay_out(held, held[:, -1:], totals, totals[:, -1:], degrees)
        sent[edges] = totals
        under_way.append(totals)
        before = received[hearing.edges]
        received[hearing.edges] = np.where(network.silent[hearing.of_edge], before, under_way[0])
        by_sender = adder(np.arange(len(paid)), np.append(0, graph.out_degree.cumsum()), len(paid))
        gains = np.empty((len(hearing.speakers), width := messages.shape[1]))
        gains[hearing.own] = messages - by_sender @ paid.reshape(-1, width)
        gains[hearing.of_edge] = (received[hearing.edges] - before).reshape(-1, width)
        return hearing.adder @ gains  # type: ignore[no-any-return]

    return mix


def pay_out(
    held: Floats, weight: Floats, sent: Floats, sent_weight: Floats, out_degree: Floats | Ints | int
) -> Floats:
    """Add one out-neighbour's share to `sent`, and return what that has gained."""
    # An agent that is cut off would halve its weight each round, until its shares were lost in the
    # last digit of the running sums. So the less it has, the less of it goes out.
    portion = np.minimum(np.maximum(4 * weight, 0), 1) / (1 + out_degree)
    portion = portion * (weight * portion >= _SMALLEST_SHARE * sent_weight)
    before = sent.copy()
    sent += held * portion
    # Taking off what the total really gained leaves its rounding with the sender.
    return sent - before
