"""How each policy is named and drawn. Its dash and marker tell it apart in grey."""

import colorsys
import itertools
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from matplotlib.colors import to_hex, to_rgb

from .series import Series, as_text, describe, grouped, is_parameter, varied_keys

# One of Matplotlib's letters, or its way of asking for a star with so many points.
Marker = str | tuple[int, int, int]


@dataclass(frozen=True)
class Look:
    colour: str
    # Lengths of ink and gap in turn, in line widths. Empty for a solid line.
    dash: tuple[float, ...]
    marker: Marker
    hollow: bool = False

    @property
    def points(self) -> dict[str, Any]:
        """As Matplotlib's arguments."""
        return {
            "color": self.colour,
            "linestyle": "none",
            "marker": self.marker,
            "markersize": 5.5 if self.marker == "*" or isinstance(self.marker, tuple) else 4,
            "markeredgewidth": 0.7 if self.hollow else 0.3,
            "markerfacecolor": "white" if self.hollow else self.colour,
        }

    @property
    def line(self) -> dict[str, Any]:
        return self.points | {"linestyle": (0, self.dash) if self.dash else "-", "linewidth": 1.1}


# The six that are compared most have Okabe and Ito's colours, for colour-blind readers.
POLICIES = {
    "a2c-ucb": ("A2C-UCB", Look("#0072b2", (), "o")),
    "ucb1": ("UCB1 (no comm.)", Look("#d55e00", (4, 2), "s")),
    "dec-ucb": ("Dec-UCB", Look("#009e73", (5, 1.5, 1, 1.5), "^")),
    "relay-thompson": ("Relay TS", Look("#cc79a7", (1, 1.3), "D")),
    "adaptive-thompson": ("Adaptive TS", Look("#000000", (8, 1.5), "v")),
    "thompson": ("TS (no comm.)", Look("#e69f00", (2, 2.5), "P")),
    "robust-ucb": ("Robust A2C-UCB", Look("#882255", (6, 1.2, 1, 1.2, 1, 1.2), "X")),
    "robust-thompson": ("Robust TS", Look("#8a8a1f", (2.5, 1, 1, 1), "<")),
    "dec-thompson": ("Dec-TS", Look("#7a4510", (2.2, 0.9), ">")),
    "coop-ucb2": ("coop-UCB2", Look("#8a46e8", (6, 4), "p")),
    "dducb": ("DDUCB", Look("#1fc4d0", (4, 1, 1, 1, 1, 1, 1, 1), "*")),
    "central-ucb": ("Centralized UCB", Look("#808080", (1, 3), "h")),
    "central-thompson": ("Centralized TS", Look("#66c21f", (7, 1.5, 3, 1.5), "d")),
    "flooding-ucb": ("Flooding UCB", Look("#56b4e9", (3, 1, 3, 1, 1, 1), (6, 1, 0))),
    "kin-thompson": ("Kin TS", Look("#1b5e20", (10, 1.2, 2, 1.2), (5, 2, 0))),
    "gosine": ("GosInE", Look("#b2182b", (5, 2, 2, 2), (4, 1, 0))),
}
# For users' policies, which have hollow markers.
_SPARE = (
    Look("#e0105a", (3, 1.2), "o", hollow=True),
    Look("#2b1a80", (9, 2, 1, 2), "s", hollow=True),
    Look("#004d40", (1, 1, 1, 3), "^", hollow=True),
    Look("#f02ee0", (4, 1, 4, 3), "D", hollow=True),
)
_KEY_NAMES = {
    "alpha": "Exploration parameter α",
    "rounds": "Horizon T",
    "seed": "Seed",
    "network.agents": "Number of agents N",
    "network.degree": "Mean out-degree",
    "network.delivery": "Delivery probability",
    "network.outage": "Mean outage (rounds)",
    "network.delay": "Delay (rounds)",
    "network.activity": "Probability that an agent pulls",
    "network.shuffle_every": "Rounds between shuffles of the graph",
    "rewards.availability": "Probability that an arm is awake",
    "network.generator": "Topology",
    "rewards.arms": "Number of arms K",
    "rewards.sigma": "Reward noise σ",
    "access.density": "Access density",
}
_SYMBOLS = {"alpha": "α", "rounds": "T", "agents": "N", "arms": "K"}


@dataclass(frozen=True)
class Line:
    """What a legend names: one series, or one policy's series along a varied key."""

    name: str
    look: Look
    series: Sequence[Series]


def key_name(key: str) -> str:
    return _KEY_NAMES.get(key, key.removeprefix("parameters."))


def lines_of(series: Sequence[Series], along: str | None = None) -> list[Line]:
    keys = [key for key in varied_keys(series) if key != along]
    groups = grouped(series, lambda one: (one.label, describe({k: one.point[k] for k in keys})))
    firsts = [group[0] for group in groups]
    # A parameter is named even where it has one value, since a figure may show a part of a sweep.
    keys += [k for k in series[0].point if k not in (along, *keys) and is_parameter(k)]
    texts = {key: _short_texts([one.point[key] for one in firsts]) for key in keys}
    names = [_name(one, texts, _short_name(one.scenario.policy)) for one in firsts]
    # Two files may have classes of one name.
    names = [
        name if names.count(name) == 1 else _name(one, texts, one.scenario.policy)
        for name, one in zip(names, firsts, strict=True)
    ]
    looks = _looks([one.scenario.policy for one in firsts])
    return [Line(*fields) for fields in zip(names, looks, groups, strict=True)]


def _short_name(policy: str) -> str:
    return POLICIES[policy][0] if policy in POLICIES else policy.rpartition(":")[2]


def _short_texts(values: Sequence[object]) -> dict[str, str]:
    """From each value's text to one with few digits, if those tell the values apart."""
    short = {as_text(v): f"{v:.4g}" if isinstance(v, float) else as_text(v) for v in values}
    return short if len(set(short.values())) == len(short) else {text: text for text in short}


def _name(one: Series, texts: Mapping[str, Mapping[str, str]], policy: str) -> str:
    rest = one.label.removeprefix(one.title or one.scenario.policy)
    name = (one.title or policy) + rest.replace(" alpha=", ", α = ")
    for key, short in texts.items():
        if not one.ignores(key):
            name += f", {_symbol(key)} = {short[as_text(one.point[key])]}"
    return name


def _symbol(key: str) -> str:
    word = key.rpartition(".")[2]
    return _SYMBOLS.get(word, word)


def with_ends(name: str, key: str, first: Series, last: Series) -> str:
    """A curve's name, with the values at its two ends."""
    ends = _short_texts([first.point[key], last.point[key]]).values()
    return f"{name}, {_symbol(key)} = {' … '.join(ends)}"


def _looks(policies: Sequence[str]) -> list[Look]:
    """Several lines of one policy keep its hue and dash, and differ in shade and marker."""
    own = {policy: POLICIES[policy][1] for policy in policies if policy in POLICIES}
    unused = [replace(look, hollow=True) for p, (_, look) in POLICIES.items() if p not in own]
    for policy in sorted(set(policies) - own.keys()):
        # From its name, so that it has the same look in the next study, unless that is taken.
        start = zlib.crc32(_short_name(policy).encode()) % len(_SPARE)
        wanted = *_SPARE[start:], *_SPARE[:start], *unused
        own[policy] = next((look for look in wanted if look not in own.values()), wanted[0])
    looks, markers = [], _other_markers({(look.marker, look.hollow) for look in own.values()})
    for i, policy in enumerate(policies):
        look, place = own[policy], policies[:i].count(policy)
        if place:
            marker, hollow = next(markers)
            look = Look(
                _shade(look.colour, place, policies.count(policy)), look.dash, marker, hollow
            )
        looks.append(look)
    return looks


def _other_markers(taken: set[tuple[Marker, bool]]) -> Iterator[tuple[Marker, bool]]:
    every = [(look.marker, hollow) for hollow in (True, False) for _, look in POLICIES.values()]
    return itertools.chain((one for one in every if one not in taken), itertools.cycle(every))


def _shade(colour: str, place: int, count: int) -> str:
    """The later of a policy's lines lead from its colour to a light one, or from that to a dark."""
    hue, lightness, saturation = colorsys.rgb_to_hls(*to_rgb(colour))
    end = 0.75 if lightness < 0.45 else 0.15
    lightness += (end - lightness) * place / max(count - 1, 1.5)
    return to_hex(colorsys.hls_to_rgb(hue, lightness, saturation))
