"""A scenario with its files read and its names in canonical order: all that a run depends on."""

import base64
import zlib
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..bandit.arrays import Flags, Floats, from_bytes, to_bytes
from ..bandit.catalogue import PolicyRecord, check_policy_name
from ..bandit.player import Cohort, Player
from ..common import limits
from ..common.errors import InputError, some
from ..common.stored import Record, Stored
from ..topologies.diagnostics import metropolis_eigenvalue
from ..topologies.digraph import Digraph

FILE_NAME = "scenario.json"
Kind = Literal["bernoulli", "beta", "replay", "python", "live"]
Mean = Annotated[float, Field(ge=0, le=1, strict=True)]


class Settings(Record):
    """What the command line can override."""

    rounds: int = Field(10_000, ge=1, strict=True)
    seed: int = Field(0, ge=0, lt=2**63, strict=True)
    policy: str = "a2c-ucb"
    alpha: float = Field(2.0, gt=0, le=1e6, strict=True)

    @model_validator(mode="after")
    def _in_range(self) -> Self:
        limits.check_limit("rounds", self.rounds, limits.ROUNDS)
        check_policy_name(self.policy)
        return self


class Rewards(Record):
    kind: Kind
    means: tuple[Mean, ...] | None = None
    concentration: float | None = None
    # For replay: each arm's values in turn, as base64 of zlib of little-endian float64.
    samples: str | None = None
    sample_counts: tuple[int, ...] = ()
    function_file: str | None = None
    function_name: str | None = None
    call_timeout: float | None = None
    worst: float | None = None
    best: float | None = None
    half_life: float | None = None

    @classmethod
    def replaying(cls, columns: Sequence[Floats]) -> Self:
        # Sorted, so that neither the order of rows nor the layout of the file changes a result.
        ordered = [np.sort(column) for column in columns]
        packed = zlib.compress(to_bytes(np.concatenate(ordered)), 1)
        return cls(
            kind="replay",
            means=tuple(float(column.mean()) for column in ordered),
            samples=base64.b64encode(packed).decode(),
            sample_counts=tuple(len(column) for column in ordered),
        )

    def calling(self, function_file: Path) -> Self:
        return self.model_copy(update={"function_file": str(function_file)})

    @cached_property
    def sample_values(self) -> Floats:
        try:
            return from_bytes(zlib.decompress(base64.b64decode(self.samples or "")))
        except (ValueError, zlib.error) as error:
            raise InputError(f"the stored measurements are damaged: {error}") from None


def access_rows(matrix: Flags) -> tuple[str, ...]:
    return tuple(row.tobytes().decode() for row in matrix.astype(np.uint8) + ord("0"))


def access_matrix(rows: Sequence[str]) -> Flags:
    digits = np.frombuffer("".join(rows).encode(), np.uint8)
    return np.equal(digits.reshape(len(rows), -1), ord("1"))


class Scenario(PolicyRecord, Settings, Stored):
    name: str
    agents: tuple[str, ...]
    arms: tuple[str, ...]
    senders: tuple[int, ...]
    receivers: tuple[int, ...]
    access: tuple[str, ...]
    rewards: Rewards

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        ends = {*self.senders, *self.receivers}
        if (
            ends != set(range(len(self.agents)))
            or len(self.senders) != len(self.receivers)
            or [len(row) for row in self.access] != [len(self.arms)] * len(self.agents)
            or len(self.rewards.means or self.arms) != len(self.arms)
        ):
            raise ValueError("its agents, arms, edges and access do not fit together")
        if self.live and self.policy != "relay-thompson":
            raise ValueError(
                f"{self.policy} needs rounds, and live agents have none. Use relay-thompson"
            )
        if self.playable:
            self._check_needs(self.blueprint.needs)
        return self

    def _check_needs(self, needs: frozenset[str]) -> None:
        lacks = []
        barred = [a for a, row in zip(self.agents, self.access, strict=True) if "0" in row]
        if "full_access" in needs and barred:
            lacks.append(
                f"every agent to have access to every arm, and these do not: {some(barred)}"
            )
        if needs & {"undirected", "second_eigenvalue"} and (edges := self.graph.one_way_edges()):
            lacks.append(
                f"an undirected graph, and these links go one way: {some(edges, most=3)} "
                "(undirected = true in [network] makes each go both ways)"
            )
        if lacks:
            raise ValueError(
                f"{self.policy} needs {'; and it needs '.join(lacks)}. Choose another policy"
            )

    @property
    def live(self) -> bool:
        return self.rewards.kind == "live"

    @cached_property
    def graph(self) -> Digraph:
        return Digraph(self.agents, np.array(self.senders), np.array(self.receivers))

    @cached_property
    def allowed(self) -> Flags:
        """The access matrix C."""
        return access_matrix(self.access)

    @cached_property
    def own_means(self) -> Floats | None:
        """Each agent's arms' means, with −∞ for the rest. None where the means are not known."""
        means = self.rewards.means
        return None if means is None else np.where(self.allowed, means, -np.inf)

    @cached_property
    def gaps(self) -> Floats | None:
        """Δ: how far each own arm falls short of the agent's best, with 0 for the rest."""
        if self.own_means is None:
            return None
        best = self.own_means.max(axis=1, keepdims=True)
        return np.where(self.allowed, best - self.own_means, 0.0)

    def access_loss(self) -> float | None:
        """The paper's constraint-induced loss, Σ T(μ* − μᵢ*)."""
        if self.own_means is None:
            return None
        best = self.own_means.max(axis=1)
        return float(self.rounds * (best.max() - best).sum())

    @cached_property
    def constants(self) -> dict[str, int | float]:
        """Those constants of the graph that the policy asks for."""
        found: dict[str, int | float] = {}
        if "largest_degree" in self.blueprint.needs:
            found["largest_degree"] = int(self.graph.in_degree.max())
        if "second_eigenvalue" in self.blueprint.needs:
            found["second_eigenvalue"] = metropolis_eigenvalue(self.graph)
        return found

    def cohort(self, runs: range = range(1)) -> Cohort:
        return Cohort(
            network_size=len(self.agents),
            rounds=self.rounds,
            seed=self.seed,
            given=self.given({"alpha": self.alpha, **self.constants}),
            agents=np.arange(len(self.agents)),
            access=self.allowed,
            in_degree=self.graph.in_degree,
            out_degree=self.graph.out_degree,
            runs=runs,
        )

    def player(self, state: Floats) -> Player:
        """The policy for every agent in one run, in this state."""
        player = Player(self.blueprint, self.cohort())
        player.memory.restore(state)
        return player

    def changed(self, **fields: object) -> "Scenario":
        return self.replacing(self.name, **fields)

    def differences(self, other: "Scenario") -> list[str]:
        """What would make the two runs differ. A reward function may be mended in between."""
        ours, theirs = (
            {"rounds": s.rounds, "seed": s.seed, "policy": s.identity, "alpha": s.alpha}
            | {"[parameters]": s.parameters}
            for s in (self, other)
        )
        found = [f"{k} was {ours[k]} and is now {theirs[k]}" for k in ours if ours[k] != theirs[k]]
        free = {"function_file", "call_timeout"}
        parts = {
            "network": [(s.agents, s.senders, s.receivers) for s in (self, other)],
            "access": [s.access for s in (self, other)],
            "rewards": [(s.arms, s.rewards.model_dump(exclude=free)) for s in (self, other)],
        }
        return found + [f"[{key}] differs" for key, pair in parts.items() if pair[0] != pair[1]]  # type: ignore[index]

    def require_rounds(self) -> None:
        if self.live:
            raise InputError(
                f"{self.name} is a live scenario: it has no rounds and no reward server. "
                "Use `a2c-ucb deploy`, and open each agent's bundle from your own program"
            )
