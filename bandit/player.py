"""Playing a policy for a cohort of agents and runs: its state and its steps."""

import contextvars
import weakref
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Flags, Floats, Ints
from .blueprint import Blueprint
from .choosing import Chooser
from .memory import Memory
from .policy import Policy
from .policy_draws import PolicyDraws
from .sharing import Heard, Hook
from .situation import NO_PULL, Situation
from .wiring import Receivers

# From the round and each way of sharing's messages, to what is heard in each.
Mix = Callable[[int, Sequence[Floats]], Sequence[Heard]]
# Of a method whose name the user has chosen: what it is for, and how many such came before it.
Role = tuple[str, int]
SETTING_STATE = "start", "learn", "hear", "access_changed", "when"
_NO_FAVOURITE = (
    "every arm that an agent may pull has a score of −∞, so it pulls one of them at random. No "
    "score makes an agent skip a round: to have agents sit idle, set activity in [network]"
)


@dataclass(frozen=True)
class Cohort:
    """The agents that a player plays, and all that they may know."""

    network_size: int
    rounds: int
    seed: int
    # The policy's parameters, and the values that it needs.
    given: Mapping[str, Any]
    agents: Ints
    # That of round 1.
    situation: Situation
    runs: range = range(1)
    # Whether the same messages arrive in every run.
    runs_mix_alike: bool = True


class Decision(NamedTuple):
    """What a way of sharing's methods have said, as slots × agents × arms × runs, or None."""

    when: Flags | None
    passes_on: Flags | None


class Player:
    """It trusts the policy's numbers. A user's policy has a CheckedPlayer."""

    def __init__(self, blueprint: Blueprint, cohort: Cohort) -> None:
        self.blueprint, self.cohort = blueprint, cohort
        self.shared, self.needs = blueprint.shared, blueprint.needs
        (agents, arms), runs = cohort.situation.access.shape, len(cohort.runs)
        self.draws = PolicyDraws(cohort.seed, cohort.agents, arms, cohort.runs)
        self._shape, self._method = (agents, arms, runs), "start"
        self.memory = Memory(blueprint, agents, arms, runs, cohort.runs_mix_alike)
        self._arrays, self._reassigned = self.memory.arrays, set[str]()
        warn = partial(blueprint.warn_once, _NO_FAVOURITE)
        self._chooser = Chooser(cohort.seed, cohort.agents, arms, cohort.runs, warn)
        self._first_cells = np.arange(agents)[:, None] * arms * runs + np.arange(runs)

        self.policy = blueprint.policy()
        # The policy's attributes, past its guard on setting them.
        self._values: dict[str, Any] = vars(self.policy)
        # With no cycle of references, a batch's arrays are freed as soon as it has been played.
        self._values.update(cohort.given, _player=weakref.proxy(self), **_surroundings(cohort))
        self.resume(cohort.situation)
        self._given = set(self._values)
        self._values.update(self._arrays)
        self._numpy_settings = contextvars.copy_context()
        # Formulas divide by counts of 0, and then choose another branch for those arms.
        self._numpy_settings.run(np.seterr, all="ignore")
        # NumPy copies strided rows that are shorter than its buffer. Its default costs us 5%.
        self._numpy_settings.run(np.setbufsize, 1024)
        # Mixing may ask the policy for weights, and a context cannot be entered twice.
        self._mixing_settings = self._numpy_settings.copy()
        self._call("start", 0)

    def resume(self, situation: Situation) -> None:
        """In this situation, to which its state already belongs."""
        for array in situation:
            array.flags.writeable = False
        self.situation = situation
        self.draws.set_access(situation.access)
        self._chooser.restrict(situation.available)
        self._values.update(
            access=situation.access[:, :, None],
            in_degree=situation.in_degree[:, None, None],
            out_degree=situation.out_degree[:, None, None],
        )

    def begin_round(self, t: int, situation: Situation) -> None:
        """A fixed world has no need of this."""
        before = self.situation
        self.resume(situation)
        if self.blueprint.follows_access and situation.access is not before.access:
            change = np.subtract(situation.access, before.access, dtype=np.float64)
            self._tell_of_access(t, change)

    def assign(self, name: str, value: Any) -> None:
        """What setting an attribute of the policy does."""
        if name not in self._arrays:
            if name in self._given:
                raise AttributeError(f"`{name}` is given to the policy, which must not change it")
            if self._method != "start":
                raise AttributeError(
                    f"`{name}` is hidden state, which a checkpoint would lose. Declare it in the "
                    "class, as PerArm() or PerAgent(). Only `start` may set constants"
                )
            self._values[name] = value
            return
        if self._method not in SETTING_STATE:
            raise AttributeError(
                "state may change only in `start`, `learn`, `hear`, `access_changed` and `when`"
            )
        if value is not self._values[name]:
            # Kept apart until the method ends, since it may have another name for the old value.
            shape = self._arrays[name].shape
            if type(value) is np.ndarray and value.shape == shape and value.dtype == float:
                array = value.copy()
            else:
                array = np.empty(shape)
                array[...] = self._fitting(value, shape, name)
            self._values[name] = array
            self._reassigned.add(name)

    def scores(self, t: int) -> Floats:
        scores: Floats = self._call("scores", t, t)
        if not (
            type(scores) is np.ndarray and scores.shape == self._shape and scores.dtype == float
        ):
            scores = self._for_each_arm(scores, "scores")
        return scores

    def choose(self, t: int) -> Ints:
        """The arm that each agent (rows) pulls in each run (columns), or NO_PULL."""
        return self._chooser.choose(t, self.scores(t))

    def choose_alone(self, t: int) -> int:
        """`choose` for one agent and one run."""
        own = self._chooser.first_agents_arms
        # A user's `scores` is called even so, and then fails wherever it would in the simulator.
        if len(own) <= 1 and self.blueprint.built_in:
            return own[0] if own else NO_PULL
        return self._chooser.choose_alone(t, self.scores(t))

    def update(self, t: int, arms: Ints, rewards: Floats, mix: Mix) -> None:
        """The rest of the round. An agent's process takes these steps as its messages come."""
        if self.policy.shares_after_pull:
            self.learn(t, arms, rewards)
        self.hear(t, self._mixing_settings.run(mix, t, self.memory.messages))
        if not self.policy.shares_after_pull:
            self.learn(t, arms, rewards)

    def learn(self, t: int, arms: Ints | int, rewards: Floats | float) -> None:
        """Arms and rewards are agents × runs, or plain numbers for one agent and one run."""
        pulled = np.zeros(self._shape)
        if isinstance(arms, int):
            pulled[0, arms, 0] = arms != NO_PULL
            reward = np.array(rewards, np.float64, ndmin=3)
        else:
            cells = self._first_cells + arms * self._shape[2]
            pulled.reshape(-1)[cells[arms != NO_PULL] if self._chooser.some_idle else cells] = 1
            reward = np.array(rewards)[:, None, :]
        self._call("learn", t, t, pulled, reward)

    def hear(self, t: int, combined: Sequence[Heard]) -> None:
        """Take what sharing has made of each message."""
        if type(self.policy).hear is not Policy.hear:
            self._call("hear", t, t, self.memory.split(combined))
            return
        # What that method does, a whole message at a time.
        for message, heard in zip(self.memory.messages, combined, strict=True):
            message[...] = heard

    def beta(self, a: Floats | float, b: Floats | float) -> Floats:
        return self.draws.beta(a, b, check=not self.blueprint.built_in)

    def decide(self, t: int, to: Receivers) -> list[Decision]:
        """For each way of sharing. A method that several of them name is called once."""
        said: dict[str, Flags] = {}

        def ask(role: str, hook: Hook | None, slots: int, *more: object) -> Flags | None:
            if hook and (name := hook.__name__) not in said:
                answer = self._call(name, t, t, *more, role=(role, len(said)))
                said[name] = self._flags(answer, name, slots)
            return said[hook.__name__] if hook else None

        return [
            Decision(ask("when", part.when, len(to.agent), to), ask("passes_on", part.passes_on, 1))
            for part in self.blueprint.parts
        ]

    def link_weights(self, own_degree: Ints, neighbour_degree: Ints) -> Floats:
        weights = self._call("link_weight", 0, own_degree, neighbour_degree)
        if np.shape(weights) not in ((), own_degree.shape) or not np.isfinite(weights).all():
            raise self.blueprint.mistake("a link's weight must be one finite number", "link_weight")
        return np.broadcast_to(np.asarray(weights, np.float64), own_degree.shape)

    def estimates(self) -> Floats | None:
        """Agents × arms in the first run, if the policy makes any."""
        estimates = self._call("estimates", 0)
        return None if estimates is None else self._for_each_arm(estimates, "estimates")[:, :, 0]

    def published(self, agent: int) -> dict[str, Floats]:
        return {
            state.name: self._values[state.name][agent, slice(None) if state.per_arm else 0, 0]
            for state in self.blueprint.published
        }

    def _tell_of_access(self, t: int, change: Floats) -> None:
        """Agents whose access stays keep their state, as their processes are told nothing."""
        if (same := ~change.any(axis=1)).all():
            return
        kept = [(array, array[same]) for array in self._arrays.values()]
        self._call("access_changed", t, t, change[:, :, None])
        for array, rows in kept:
            array[same] = rows

    def _flags(self, answer: object, method: str, slots: int) -> Flags:
        flags = np.asarray(answer)
        whole, shape = (slots, *self._shape), (1,) * (4 - flags.ndim) + flags.shape
        if flags.dtype != bool:
            problem = f"must return True or False, or an array of them, not {flags.dtype}"
        elif flags.ndim not in (0, 3, 4) or any(shape[i] not in (1, whole[i]) for i in range(4)):
            problem = f"has the wrong shape: {flags.shape}. Build it from state, draws and self.arm"
        else:
            return flags.reshape(shape)
        raise self.blueprint.mistake(f"`{method}` {problem}", method)

    def _call(self, method: str, t: int, *arguments: object, role: Role | None = None) -> Any:
        self._method, turn = role or (method, 0)
        self.draws.enter(self._method, t, turn)
        try:
            result = self._numpy_settings.run(getattr(self.policy, method), *arguments)
        except (KeyboardInterrupt, MemoryError):
            raise
        except BaseException as error:
            raise self.blueprint.failure(error, method, t) from error
        while self._reassigned:
            name = self._reassigned.pop()
            self._arrays[name][...] = self._values[name]
            self._values[name] = self._arrays[name]
        return result

    def _fitting(self, value: Any, shape: tuple[int, ...], name: str) -> Floats:
        array = np.asarray(value)
        if array.dtype.kind not in "biuf":
            raise TypeError(f"`{name}` must be made of numbers, not {value!r:.40}")
        # NumPy would line any shorter shape up with the runs.
        fits = array.ndim == 3 and all(array.shape[i] in (1, shape[i]) for i in range(3))
        if array.ndim and not fits:
            cure = "Build it from state, draws and self.arm"
            if array.ndim == 4:
                cure = "Reduce it over its first axis, that of the origins or neighbours"
            elif name in self._arrays and self.blueprint.state[name].deterministic:
                cure = "It is deterministic, so no pull or draw may affect it"
            raise ValueError(
                f"`{name}` has the wrong shape: {array.shape}, where agents × arms × runs is "
                f"{shape}. {cure}"
            )
        return array

    def _for_each_arm(self, value: Any, method: str) -> Floats:
        try:
            array = self._fitting(value, self._shape, method)
            if array.shape[1:2] != self._shape[1:2]:
                raise ValueError(f"`{method}` has the wrong shape: it needs a number for each arm")
        except (TypeError, ValueError) as error:
            raise self.blueprint.mistake(str(error), method) from None
        return np.broadcast_to(array.astype(np.float64), self._shape)


def _surroundings(cohort: Cohort) -> dict[str, Any]:
    """What every policy is given for good. The arrays are views that cannot be written to."""
    arms = cohort.situation.access.shape[1]
    arrays = {"agent": cohort.agents[:, None, None], "arm": np.arange(arms)[None, :, None]}
    for array in arrays.values():
        array.flags.writeable = False
    return {
        "network_size": cohort.network_size,
        "arm_count": arms,
        "rounds": cohort.rounds,
    } | arrays
