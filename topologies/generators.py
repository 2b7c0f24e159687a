"""Families of strongly connected digraphs on agents 1…N. Only `random` uses the seed."""

import itertools
import math

import numpy as np
from pydantic import Field

from ..bandit.draws import Purpose, derive, streams, uniform
from ..base.checks import limits
from ..base.checks.errors import InputError, suggest
from ..base.storage.versioned import Record
from ..base.tables.notes import ReadingNotes
from .digraph import Digraph, digraph_from
from .source import Seed

_Edges = set[tuple[int, int]]


class Redraw(Record):
    """Each run has a random digraph of its own."""

    degree: float = Field(ge=1, le=1e6)
    seed: Seed


def generate(kind: str, agents: int, degree: float, seed: int, run: int = 0) -> Digraph:
    limits.check_limit("agents", agents, limits.AGENTS)
    if kind == "ring":
        edges = _cycle(list(range(agents)))
    elif kind == "complete":
        limits.check_limit("edges", agents * (agents - 1), limits.EDGES)
        edges = set(itertools.permutations(range(agents), 2))
    elif kind == "star":
        edges = {(0, leaf) for leaf in range(1, agents)}
    elif kind == "grid":
        edges = _grid(agents)
    elif kind == "random":
        edges = _random(agents, degree, seed, run)
    else:
        known = ["ring", "complete", "star", "grid", "random"]
        raise InputError(f"unknown generator '{kind}': {suggest(kind, known)}")
    named = [(str(a + 1), str(b + 1)) for a, b in edges]
    return digraph_from(
        named, ReadingNotes(f"the {kind} network"), undirected=kind in ("star", "grid")
    )


def _cycle(order: list[int]) -> _Edges:
    return set(zip(order, order[1:] + order[:1], strict=True))


def _grid(agents: int) -> _Edges:
    """As square as it can be, filled row by row."""
    columns = math.isqrt(agents - 1) + 1
    across = {(i, i + 1) for i in range(agents - 1) if (i + 1) % columns}
    return across | {(i, i + columns) for i in range(agents - columns)}


def _random(agents: int, degree: float, seed: int, run: int) -> _Edges:
    """A cycle through everyone, then chords until the mean out-degree is `degree`.

    The draws are our own, since libraries' streams may change between their releases.
    """
    wanted = min(round(agents * degree), agents * (agents - 1))
    limits.check_limit("edges", wanted, limits.EDGES)
    keys = streams(seed, Purpose.GRAPH, np.arange(agents), range(run, run + 1))[:, 0]
    edges = _cycle(np.argsort(keys).tolist())
    for attempt in itertools.count():
        if len(edges) >= wanted:
            break
        senders, receivers = (
            (uniform(derive(keys, 2 * attempt + end)) * agents).astype(int).tolist()
            for end in (0, 1)
        )
        for edge in zip(senders, receivers, strict=True):
            if edge[0] != edge[1] and len(edges) < wanted:
                edges.add(edge)
    return edges
