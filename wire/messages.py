"""Every message of the protocol. docs/reference/protocol.md describes them, as a test checks.

Agents are numbered from 0 in canonical order. `run` and `epoch` tie a message to one attempt.
A last field that has a default is left off the wire while it is empty.
"""

from typing import Literal, NamedTuple

# Roles in rounds and live agents never meet, so their versions are counted apart.
PROTOCOL = 1
LIVE_PROTOCOL = 2
COORDINATOR = -1
ENVIRONMENT = -2

Phase = Literal["idle", "playing", "leaving", "failed"]
Command = Literal["wait", "play", "finish", "abort", "refuse"]


class Share(NamedTuple):
    run: int
    epoch: int
    round: int
    values: bytes


class Excerpt(NamedTuple):
    run: int
    epoch: int
    round: int
    cells: tuple[bytes, ...]
    values: tuple[bytes, ...]


class Pull(NamedTuple):
    run: int
    epoch: int
    round: int
    arm: int
    told: tuple[int, ...] = ()


class Told(NamedTuple):
    run: int
    epoch: int
    round: int
    told: tuple[int, ...]


class Speakers(NamedTuple):
    run: int
    epoch: int
    round: int
    speakers: tuple[int, ...]


class Reward(NamedTuple):
    run: int
    epoch: int
    round: int
    reward: float
    finished: int
    save: bool
    speakers: tuple[int, ...] = ()


class Briefing(NamedTuple):
    run: int
    epoch: int
    round: int
    reward: float
    finished: int
    save: bool
    access: tuple[int, ...]
    available: tuple[int, ...]
    senders: tuple[int, ...]
    receivers: tuple[int, ...]
    degrees: tuple[int, ...]
    ranks: tuple[int, ...] = ()
    receiver_degrees: tuple[int, ...] = ()
    speakers: tuple[int, ...] = ()


class PullRecords(NamedTuple):
    run: int
    epoch: int
    through: int
    arms: tuple[int, ...]
    rewards: tuple[float, ...]


class Open(NamedTuple):
    run: int
    epoch: int
    after: int
    through: int
    save: bool


class Hello(NamedTuple):
    incarnation: int
    serial: int
    echo: int
    run: int
    epoch: int
    phase: Phase
    checkpoints: tuple[int, ...]
    round: int
    waiting: tuple[int, ...]
    note: str
    dropped: int
    state: bytes


class Order(NamedTuple):
    incarnation: int
    beat: int
    command: Command
    run: int
    epoch: int
    start: int
    recorded: int
    keep_from: int
    note: str


class Query(NamedTuple):
    pass


class RunStatus(NamedTuple):
    round: int
    rounds: int
    recoveries: int
    dropped: int
    joined: tuple[int, ...]
    waiting: str


class News(NamedTuple):
    scale: tuple[float, ...]
    agents: tuple[str, ...]
    heads: bytes
    arms: tuple[str, ...]
    columns: tuple[int, ...]
    failing: tuple[int, ...]
    totals: bytes


class Load(NamedTuple):
    scale: tuple[float, ...]
    agents: tuple[str, ...]
    arms: tuple[str, ...]
    lines: bytes
    summed_arms: tuple[str, ...]
    sums: tuple[float, ...]


class Beats(NamedTuple):
    addresses: tuple[str, ...]
    names: tuple[str, ...]
    stamps: tuple[float, ...]
    ages: tuple[float, ...]


_InPlay = Share | Excerpt | Pull | Told | Speakers | Reward | Briefing
Message = _InPlay | PullRecords | Open | Hello | Order | Query | RunStatus | News | Load | Beats
# Each kind under its name on the wire.
KINDS: dict[str, type[Message]] = {
    "share": Share,
    "excerpt": Excerpt,
    "pull": Pull,
    "told": Told,
    "speakers": Speakers,
    "reward": Reward,
    "briefing": Briefing,
    "report": PullRecords,
    "open": Open,
    "hello": Hello,
    "order": Order,
    "query": Query,
    "status": RunStatus,
    "news": News,
    "load": Load,
    "beats": Beats,
}
# A message and those to whom it goes.
Send = tuple[tuple[int, ...], Message]


class Dropped(Exception):
    """The peer's fault, not ours: the message is counted, and changes nothing."""


STALE = "stale"
MISSHAPEN = "wrongly shaped"
OUT_OF_RANGE = "not finite, or out of range"
MALFORMED = "malformed"
OVERSIZED = "oversized"
UNEXPECTED = "unexpected"
IMPERSONATED = "sent in another's name"
OTHER_PROTOCOL = "another protocol version"
