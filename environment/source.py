"""Where the reward server gets its rewards."""

from abc import ABC, abstractmethod


class RewardSource(ABC):
    """Within a run, one agent and round always get one reward, through any crash."""

    # Whether the server should look at its sockets between one reward and the next.
    slow = False

    @abstractmethod
    def reward(self, agent: int, arm: int, round_: int) -> float | None:
        """None means that it is not ready: ask again, for the same pull. NO_PULL pays 0."""

    def enter(self, run: int) -> None:  # noqa: B027
        """Open what is stored for this run."""

    def rewind(self, start: int, recorded: int) -> None:  # noqa: B027
        """Rounds after `start` will be asked for again; those to `recorded` were answered."""

    def leave(self) -> None:  # noqa: B027
        """This run has finished."""

    def close(self) -> None:  # noqa: B027
        """The process is ending."""
