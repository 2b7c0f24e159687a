"""A scenario with its files read and its names in canonical order: all that a run depends on."""

import itertools
from collections.abc import Iterator, Sequence
from functools import cached_property
from statistics import fmean
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from ..bandit.catalogue import LEAST_WAIT, PolicyRecord, check_policy_name
from ..bandit.checked import new_player
from ..bandit.links import Links
from ..bandit.network import GraphAt, Network
from ..bandit.player import Cohort, Player
from ..bandit.situation import Situation, View
from ..bandit.traffic import Traffic
from ..base.arrays import Flags, Floats, Ints
from ..base.checks import limits
from ..base.checks.errors import InputError, some
from ..base.storage.versioned import Record, Since, Stored
from ..topologies.diagnostics import metropolis_eigenvalue
from ..topologies.digraph import Digraph
from ..topologies.generators import Redraw, generate
from ..topologies.moving import MovingGraph
from .means import Means
from .periods import Period
from .rewards import Rewards
from .world import Dynamics, World

FILE_NAME = "scenario.json"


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
    # With it, those edges are the first run's.
    redraw: Annotated[Redraw | None, Since(3)] = None
    # None where they are perfect.
    links: Annotated[Links | None, Since(2)] = None
    # The bytes a second that a live agent may send on each link, if the user has said.
    budget: Annotated[int | None, Since(2)] = None
    access: tuple[str, ...]
    rewards: Rewards
    # None in a fixed world.
    dynamics: Annotated[Dynamics | None, Since(3)] = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        ends = {*self.senders, *self.receivers}
        if (
            ends != set(range(len(self.agents)))
            or len(self.senders) != len(self.receivers)
            or (self.links and len(self.links.delivery) not in (1, len(self.senders)))
            or [len(row) for row in self.access] != [len(self.arms)] * len(self.agents)
            or any(len(row) != len(self.arms) for row in self.rewards.rows())
            or not ends.issuperset(agent for step in self.rewards.steps for agent in step.agents)
        ):
            raise ValueError("its agents, arms, edges, access and means do not fit together")
        if self.dynamics:
            self._check_dynamics(self.dynamics)
        if self.means and self.means.agents_differ:
            self._check_complete(self.means)
        if self.live and self.redraw:
            raise ValueError("live agents have no runs, so [network] takes no redraw")
        if self.live:
            self.require_live_policy(self.rewards.worst, self.rewards.best)
        elif self.policy == LEAST_WAIT:
            raise ValueError(f'{LEAST_WAIT} is for live agents, with kind = "live" in [rewards]')
        elif self.budget:
            raise ValueError('[network] takes a budget only with kind = "live" in [rewards]')
        if self.links:
            self._check_links(self.links)
        if self.playable and not self.live:
            self._check_needs(self.blueprint.needs)
        return self

    def _check_dynamics(self, dynamics: Dynamics) -> None:
        if self.live:
            raise ValueError(
                f"live agents have no rounds, and here {' and '.join(dynamics.phrases())} by the "
                "round. Use choose(available=…), or `deploy --update`"
            )
        if dynamics.shuffle and self.links and len(self.links.delivery) > 1:
            raise ValueError("a shuffle makes new links, so they need one delivery for all")
        dynamics.require_fit(self.allowed, self.graph)

    def _check_links(self, links: Links) -> None:
        if self.live:
            raise ValueError("live agents have real links, so [network] takes no delivery or delay")
        least = min(links.delivery)
        # A link is up for at least one round between two outages.
        if links.outage and links.outage < (shortest := (1 - least) / least) * (1 - 1e-9):
            raise ValueError(
                f"a link that delivers {least:g} of its messages has outages of at least "
                f"{shortest:.6g} rounds on average. Raise outage, or leave it out"
            )

    def _check_complete(self, means: Means) -> None:
        unknown = self.allowed & np.isnan(means.table[0, 0])
        if lacking := [
            f"agent '{self.agents[i]}' for arm {some(self.arm_names(unknown[i]), most=5)}"
            for i in np.flatnonzero(unknown.any(axis=1))
        ]:
            what, cure = "is no mean", "Give means for everyone, or narrow [access]"
            if self.rewards.kind == "replay":
                what = "are no rows"
                cure = (
                    "To open only the arms that have rows, set access_from_rows = true in [rewards]"
                )
            raise ValueError(f"there {what} of {some(lacking, 5, '; ')}. {cure}")

    def _check_needs(self, needs: frozenset[str]) -> None:
        lacks = []
        dynamics = self.dynamics or Dynamics()
        if "fixed_world" in needs and (changes := dynamics.phrases()):
            lacks.append(f"a fixed world, and here {' and '.join(changes)}")
        elif needs & {"largest_degree", "second_eigenvalue"} and dynamics.graph_moves:
            lacks.append("a constant of a fixed graph, and here the graph moves")
        if "full_access" in needs and (barred := self._ever_barred(dynamics)):
            lacks.append(
                f"every agent to have access to every arm, and these do not: {some(barred)}"
            )
        if needs & {"undirected", "second_eigenvalue"} and (edges := self._ever_one_way(dynamics)):
            lacks.append(
                f"an undirected graph, and these links go one way: {some(edges, most=3)} "
                "(undirected = true in [network] makes each go both ways)"
            )
        if "bounded_rewards" in needs and not self.rewards.bounded:
            lacks.append("rewards in 0…1, and Gaussian ones are unbounded (robust-ucb takes them)")
        if lacks:
            raise ValueError(
                f"{self.policy} needs {'; and it needs '.join(lacks)}. Choose another policy"
            )

    def _ever_barred(self, dynamics: Dynamics) -> list[str]:
        always = self.allowed.copy()
        always.flat[list(dynamics.access.pairs if dynamics.access else ())] = False
        return [self.agents[i] for i in np.flatnonzero(~always.all(axis=1))]

    def _ever_one_way(self, dynamics: Dynamics) -> list[str]:
        graph = MovingGraph(self.graph, dynamics.edges, None)
        each = (graph.at(t)[0].one_way_edges() for t in graph.timeline.starts.tolist())
        return next(filter(None, each), [])

    @property
    def live(self) -> bool:
        return self.rewards.kind == "live"

    @cached_property
    def graph(self) -> Digraph:
        """With changes it has every edge that ever exists, and with a shuffle those of round 1."""
        return Digraph(self.agents, np.array(self.senders), np.array(self.receivers))

    @property
    def graph_moves(self) -> bool:
        return bool(self.dynamics and self.dynamics.graph_moves)

    @cached_property
    def wiring(self) -> Digraph:
        """Every edge on which a share may ever travel."""
        return self.world().graph.union if self.graph_moves else self.graph

    def world(self, runs: range = range(1)) -> World:
        return World(self.dynamics or Dynamics(), self.allowed, self.graph, self.seed, runs)

    def situation(self, t: int, runs: range = range(1)) -> Situation:
        if self.dynamics:
            return self.world(runs).situation(t)
        allowed, graph = self.allowed, self.graph
        return Situation(allowed, allowed[:, :, None], graph.in_degree, graph.out_degree)

    @cached_property
    def first_views(self) -> list[View]:
        weighs, asks = self.blueprint.weighs_links, "asks" in self.blueprint.needs
        return self.world().views(1, with_degrees=weighs, with_ranks=asks)

    def edge_rounds(self, rounds: Sequence[int]) -> list[int]:
        """The number of edges, summed over the rounds up to each of these."""
        if self.dynamics and self.dynamics.edges:
            return self.world().graph.timeline.totals(rounds)
        return [t * len(self.senders) for t in rounds]

    def steady_traffic(self, marks: Sequence[int], lost: Ints) -> Traffic:
        """Of a policy that is never silent, given the messages that were lost in each run."""
        size = 8 * self.blueprint.share_length(len(self.arms), len(self.agents))
        curve = np.outer(self.edge_rounds(marks), [size > 0, size])
        totals = np.hstack([np.tile(curve[-1], (len(lost), 1)), np.outer(lost, [1, size])])
        return Traffic(totals, curve * len(lost))

    @cached_property
    def allowed(self) -> Flags:
        """The access matrix C. Where that changes, every pair that is ever allowed."""
        return access_matrix(self.access)

    def arm_names(self, chosen: Flags) -> list[str]:
        return [self.arms[k] for k in np.flatnonzero(chosen)]

    @cached_property
    def means(self) -> Means | None:
        """In run 0, if they are known."""
        return self.means_in(range(1)) if self.rewards.has_means else None

    def means_in(self, runs: range) -> Means:
        return Means(self.rewards, self.allowed, self.seed, runs)

    def periods(self, run: int = 0) -> Iterator[Period]:
        """Between one change of the means or of access and the next. Unknown means are NaN."""
        means = self.means_in(range(run, run + 1)) if run else self.means
        world = self.world() if self.dynamics and self.dynamics.access else None
        starts = np.union1d(means.starts if means else [1], world.access.starts if world else [1])
        starts = starts[starts <= self.rounds].tolist()
        for first, stop in itertools.pairwise([*starts, self.rounds + 1]):
            table = means.table[means.period_of(first)] if means else np.full((1, 1, 1), np.nan)
            yield Period(
                first, stop - first, table, world.access_at(first) if world else self.allowed
            )

    def expected_total(self, losses: Floats) -> float:
        """Of what each agent loses in a round in which it is not idle."""
        return float((losses * ((self.dynamics and self.dynamics.activity) or 1)).sum())

    def access_loss(self, runs: int = 1) -> float | None:
        """The paper's constraint-induced loss Σ T(μ* − μᵢ*), as the mean over the runs."""
        if self.means is None:
            return None
        availability = self.dynamics.availability if self.dynamics else ()
        return fmean(
            sum(
                period.length * self.expected_total(period.access_losses(availability))
                for period in self.periods(run)
            )
            for run in range(runs if self.rewards.between else 1)
        )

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
            given=self.given(self.alpha, self.rewards.sigma, self.constants),
            agents=np.arange(len(self.agents)),
            situation=self.situation(1, runs),
            runs=runs,
            runs_mix_alike=self.links is None and not self.selective,
        )

    def network(self, runs: range = range(1)) -> Network:
        """Links on which nothing is sent lose nothing."""
        if not self.blueprint.parts:
            return Network(self.graph, None, self.seed, runs)
        return Network(self.wiring, self.links, self.seed, runs, self.graph_at())

    def graph_at(self) -> GraphAt | None:
        return self.world().graph.at if self.graph_moves else None

    def player(self, state: Floats) -> Player:
        """The policy for every agent in one run, in this final state."""
        player = new_player(self.blueprint, self.cohort())
        player.resume(self.situation(self.rounds))
        player.memory.restore(state)
        return player

    def in_run(self, run: int) -> "Scenario":
        """With that run's digraph."""
        if not (self.redraw and run):
            return self
        graph = generate("random", len(self.agents), self.redraw.degree, self.redraw.seed, run)
        edges = graph.senders.tolist(), graph.receivers.tolist()
        return self.changed(senders=edges[0], receivers=edges[1], redraw=None)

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
            "network": [
                (s.agents, s.senders, s.receivers, s.redraw, s.links) for s in (self, other)
            ],
            "access": [s.access for s in (self, other)],
            "rewards": [(s.arms, s.rewards.model_dump(exclude=free)) for s in (self, other)],
        }
        if self.dynamics != other.dynamics:
            found.append("availability, activity, or the changes of access or of the graph differ")
        return found + [f"[{key}] differs" for key, pair in parts.items() if pair[0] != pair[1]]  # type: ignore[index]

    def require_rounds(self) -> None:
        if self.live:
            raise InputError(
                f"{self.name} is a live scenario: it has no rounds and no reward server. "
                "Use `a2c-ucb deploy`, and open each agent's bundle from your own program"
            )
