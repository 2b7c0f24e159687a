"""The names of columns. A usual name only suggests what a column holds: its cells must agree."""

import re
from collections.abc import Iterable, Sequence

AGENT = ("agent", "agentid", "agents", "node", "nodeid", "device", "deviceid", "client")
ARM = ("arm", "armid", "arms", "action", "channel", "server", "serverid", "option")
VALUE = ("reward", "value", "latency", "latencyms", "pdr", "rtt", "rttms", "delay", "ms")

_SENDERS = ("source", "src", "from", "sender", "tx", "transmitter", "origin", "tail", "start")
_RECEIVERS = ("target", "dst", "dest", "destination", "to", "receiver", "rx", "head", "end", "sink")
_FORMS = ("{}", "{}id", "{}node", "{}nodeid", "{}agent", "{}name", "node{}")
SENDER = tuple(form.format(word) for word in _SENDERS for form in _FORMS)
RECEIVER = tuple(form.format(word) for word in _RECEIVERS for form in _FORMS)
_INDEX = re.compile("|t|time|timestamp|date|datetime|round|step|trial|sample|index|row|id|unnamed0")


def heading(cell: str) -> str:
    """A column's name with letter case, spaces and punctuation left out."""
    return re.sub(r"[\W_]", "", cell.casefold())


def plain_heading(cell: str) -> str:
    """Also without a unit in brackets."""
    return heading(re.sub(r"[(\[].*", "", cell))


def is_index(cell: str) -> bool:
    return _INDEX.fullmatch(heading(cell)) is not None


def find_column(
    cells: Sequence[str], usual: Iterable[str], given: str | int | None = None
) -> int | None:
    """The column with the name that a key has `given`, or else with the earliest usual name."""
    headings = [heading(cell) for cell in cells]
    for name in usual if given is None else [given] if isinstance(given, str) else []:
        if name in cells:
            return cells.index(name)
        if heading(name) and heading(name) in headings:
            return headings.index(heading(name))
    return None


def is_numbering(labels: Sequence[str]) -> bool:
    """Whether these are the labels that pandas or R gives where there are no names."""
    numberings = ("", 0), ("", 1), ("V", 1), ("X", 1)
    return any(
        all(label == f"{letter}{i}" for i, label in enumerate(labels, first))
        for letter, first in numberings
    )


def are_plain_pair(first: str, second: str) -> bool:
    """Names such as u and v, or node1 and node2, say no more than that one comes first."""
    a, b = heading(first), heading(second)
    return bool(a and b) and a[:-1] == b[:-1] and ord(b[-1]) == ord(a[-1]) + 1
