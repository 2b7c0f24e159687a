"""Stretches of rounds in which the means and the access stand still, and what is best in them."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class Period:
    first: int
    length: int
    # Runs × agents × arms, with a length of 1 where an axis does not matter.
    means: Floats
    access: Flags

    def gaps(self) -> Floats:
        """Δ: how far each own arm falls short of the agent's best, with 0 for the rest."""
        best = np.where(self.access, self.means, -np.inf).max(axis=2, keepdims=True)
        return np.where(self.access, best - self.means, 0.0)

    def best(self) -> Flags:
        """Agents × arms in the first run: whether it is one of the agent's best."""
        return self.access & (self.gaps()[0] == 0)  # type: ignore[no-any-return]

    def pooled_choices(self) -> Ints:
        """Each agent's best own arm in the first run, judged by the mean over all who may pull."""
        access = self.access
        pooled = np.where(access, self.means[0], 0).sum(axis=0) / np.maximum(access.sum(axis=0), 1)
        return np.where(access, pooled, -np.inf).argmax(axis=1)  # type: ignore[no-any-return]

    def access_losses(self, availability: tuple[float, ...]) -> Floats:
        """Each agent's μ* − μᵢ* in a round of the first run, or 0 if it has no arm to pull.

        Where arms sleep, both are taken among those that are awake, and this is the expectation.
        """
        means, access = np.broadcast_to(self.means[0], self.access.shape), self.access
        if not availability:
            own = np.where(access, means, -np.inf).max(axis=1)
            return np.where(access.any(axis=1), np.nanmax(means, axis=1) - own, 0.0)
        order = np.argsort(-means, axis=1)
        means, access = (np.take_along_axis(one, order, axis=1) for one in (means, access))
        awake = np.where(np.isnan(means), 0, np.array(availability)[order])
        # From the best arm down: the chance that some arm so far is awake, and that no own one is.
        some_awake = 1 - np.cumprod(1 - awake, axis=1)
        own_asleep = np.cumprod(1 - awake * access, axis=1)
        # The step down to the next arm is lost if just others' arms are awake above it, and some
        # own arm is awake below.
        others_only = some_awake - (1 - own_asleep)
        below = 1 - np.cumprod((1 - awake * access)[:, :0:-1], axis=1)[:, ::-1]
        steps = np.nan_to_num(-np.diff(means, axis=1))
        return (steps * others_only[:, :-1] * below).sum(axis=1)  # type: ignore[no-any-return]
