"""Fleets of 100 and 1,000 that form by themselves, with their own code on a simulated network."""

import statistics
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from a2c_ucb.agent.live.gossip.gossip import USUAL_BUDGET
from tests.agent.live.joined_world import JoinedWorld, Peer, play_troubles

from .measure import judge

_FIRST_SEED = 400


def _schedule(size: int, seed: int) -> str:
    """Only heartbeats are played, a quarter of a second at a time."""
    world = JoinedWorld(seed, 0.25)
    story = play_troubles(world, size)
    traffic = f"at most {world.most_links} links and {world.busiest / 1000:.0f} kB/s"
    return f"{size:,} members, seed {seed}: {story}; {traffic}"


def schedules(_: Path) -> None:
    sizes = [1000] * 2 + [100] * 10
    with ProcessPoolExecutor() as pool:
        for story in pool.map(_schedule, sizes, range(_FIRST_SEED, _FIRST_SEED + 12)):
            print(story, flush=True)


def _ages(size: int, rate: float) -> tuple[list[float], float]:
    """The true seconds that lines of load take to reach each member, with all news under way."""
    world = JoinedWorld(_FIRST_SEED, 0.25)
    world.form(size, 5)
    world.seconds_until(world.is_whole, 60)
    world.step, world.rate, ages = 0.1, rate, []
    for peer in world.peers.values():
        world.give_agent(peer)
    offsets = {one.name: one.agent.time_of_day for one in world.peers.values()}

    def watch(peer: Peer) -> None:
        load = peer.agent.gossip.load
        hear = load._hear_other

        def timed(key: tuple[str, str], row: tuple[float, ...], now: float) -> None:
            ages.append(now - peer.agent.boot - (row[0] - offsets[key[0]]))
            hear(key, row, now)

        load._hear_other = timed

    world.run(4)
    for peer in list(world.peers.values())[:20]:
        watch(peer)
    world.run(6)
    return ages, world.busiest


def news(_: Path) -> None:
    cases = [(1000, 0.02), (1000, 0.2), (100, 0.2)]
    with ProcessPoolExecutor() as pool:
        for (size, rate), (ages, busiest) in zip(
            cases, pool.map(_ages, *zip(*cases, strict=True)), strict=True
        ):
            cuts = statistics.quantiles(ages, n=100)
            print(f"{size:,} members, {size * rate:g} requests a second in all:")
            print(f"  news of load is {cuts[49]:.2f} s old, p99 {cuts[98]:.2f} s")
            judge("  the busiest member's bytes / budget", busiest / USUAL_BUDGET, most=1)
