"""The `[network]` table of a scenario."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictBool, StrictInt, field_validator, model_validator

from ..bandit.links import Delay, Delivery, Outage
from ..base.changes import Chances, Change, each_round_once
from ..base.checks import limits
from ..base.tables.source import Column, PairSource

Seed = Annotated[int, Field(ge=0, lt=2**63, strict=True)]
ShuffleEvery = Annotated[int, Field(ge=1, le=limits.ROUNDS, strict=True)]


class EdgeChange(Change):
    add: list[tuple[Any, Any]] = Field(default_factory=list)
    remove: list[tuple[Any, Any]] = Field(default_factory=list)

    @field_validator("add", "remove", mode="before")
    @classmethod
    def _edges(cls, edges: Any) -> Any:
        if not isinstance(edges, list | tuple) or any(isinstance(one, str | int) for one in edges):
            raise ValueError('give a list of edges, as in [["a", "b"]]')
        return edges


class NetworkSource(PairSource):
    edges: list[tuple[Any, Any]] | None = None
    generator: str | None = None
    agents: StrictInt | None = Field(None, ge=2)
    degree: float = Field(3, ge=1, le=1e6)
    seed: Seed | None = None
    redraw: StrictBool = False
    undirected: StrictBool = False
    keep: Literal["largest"] | None = None
    layout: Literal["edges", "matrix", "adjacency"] | None = None
    senders: Literal["rows", "columns"] | None = None
    source_column: Column | None = None
    target_column: Column | None = None
    delivery: Delivery | None = None
    delivery_column: Column | None = None
    outage: Outage | None = None
    delay: Delay = 0
    budget: StrictInt | None = Field(None, ge=1_000, le=10**9)
    activity: Chances = 1.0
    changes: Annotated[list[EdgeChange], each_round_once("network")] = Field(default_factory=list)
    shuffle_every: ShuffleEvery | None = None

    @field_validator("delivery", mode="before")
    @classmethod
    def _not_a_column(cls, delivery: Any) -> Any:
        if isinstance(delivery, str):
            raise ValueError("give a number, or name a column of the edge list in delivery_column")
        return delivery

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(x is not None for x in (self.edges, self.file, self.generator)) != 1:
            raise ValueError("give exactly one of edges, file and generator")
        if (self.generator is None) != (self.agents is None):
            raise ValueError("generator and agents go together")
        if (self.source_column is None) != (self.target_column is None):
            raise ValueError("source_column and target_column go together")
        if not self.file and (self.where or self.weight_column or self.min_weight is not None):
            raise ValueError("where, weight_column and min_weight need a file")
        if self.generator and self.undirected:
            raise ValueError("undirected applies to edges and files, not to a generator")
        if self.redraw and (self.generator != "random" or self.changes):
            raise ValueError('redraw needs generator = "random", and takes no changes of the edges')
        if self.delivery_column and self.delivery is not None:
            raise ValueError("give delivery or delivery_column, not both")
        if self.delivery_column and (not self.file or self.layout == "matrix" or self.senders):
            raise ValueError("delivery_column needs a file with a list of edges")
        if self.outage and self.delivery is None and not self.delivery_column:
            raise ValueError("outage needs delivery, the fraction of rounds in which a link is up")
        if sum(map(bool, (self.changes, self.round_column, self.shuffle_every))) > 1:
            raise ValueError("give only one of changes, round_column and shuffle_every")
        if self.round_column and (self.layout not in (None, "edges") or self.senders):
            raise ValueError("round_column needs a file with a list of edges")
        if self.shuffle_every and self.delivery_column:
            raise ValueError("shuffle_every makes new links, so give delivery, not delivery_column")
        return self
