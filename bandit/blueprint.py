"""A policy class's declarations, gathered and checked."""

import difflib
import inspect
import logging
from typing import Any

from ..base.checks.errors import InputError, suggest
from ..base.system.user_code import explain, place_of
from .declarations import Parameter, State
from .policy import CONDITIONS, VALUES, Policy
from .relay import Relay
from .sharing import Neighbours, Sharing, Steady, WeightedAverage

log = logging.getLogger(__name__)

# Policies that were written before these existed may use their names for their own ends.
_LATER = {"available", "access_changed", "sum_over_neighbours", "sum_over_origins"}
_RESERVED = {*vars(Policy), *Policy.__annotations__} - _LATER
_SETTINGS = "shares_after_pull", "needs", "published"
# Words in an error of Python's or NumPy's, and what the author of a policy should do about it.
_CURES = {
    "truth value of an array": "Use np.where or np.maximum: any() and all() look across agents",
    "non-broadcastable output": (
        "PerAgent state holds one number, and no pull or draw may affect deterministic state"
    ),
    "arrays used as indices": "`pulled` holds 0.0 and 1.0, so multiply by it",
}


class PolicyError(InputError):
    """A mistake in a policy's code."""


class Blueprint:
    def __init__(self, policy: type[Policy]) -> None:
        self.policy = policy
        # The built-in policies are tested, and are spared the cost of checking every value.
        self.built_in = policy.__module__.startswith("a2c_ucb.policies.")
        names = (name for base in reversed(policy.__mro__[:-1]) for name in vars(base))
        members = {name: inspect.getattr_static(policy, name) for name in names}
        del members["published"], members["sharing"]  # Either may hold one state by itself.
        # In the order of their declaration, which is their order in checkpoints.
        self.state = {name: one for name, one in members.items() if isinstance(one, State)}
        self.parameters = {name: one for name, one in members.items() if isinstance(one, Parameter)}
        self.parts: tuple[Sharing, ...] = _as_tuple(policy.sharing)
        self.needs: frozenset[str] = frozenset(map(str, _as_tuple(policy.needs)))
        self.published: tuple[State, ...] = _as_tuple(policy.published)
        if problem := self._problem() or _misspelling(members):
            raise self.mistake(problem)
        self.shared = [state.name for part in self.parts for state in part.state]
        self.follows_access = "access_changed" in self._own_methods()
        self._warned: set[str] = set()

    @property
    def weighs_links(self) -> bool:
        return any(isinstance(part, WeightedAverage) for part in self.parts)

    @property
    def pools(self) -> bool:
        return self.policy.pools and (bool(self.parts) or "all_agents" in self.needs)

    @property
    def apart(self) -> list[State]:
        """The state of which it may read every origin's value."""
        relays = (part for part in self.parts if isinstance(part, Relay) and part.apart)
        return [state for relay in relays for state in relay.state]

    @property
    def steady_parts(self) -> list[Steady]:
        """All its ways of sharing, unless it is selective."""
        return [part for part in self.parts if isinstance(part, Steady)]

    def state_length(self, arms: int) -> int:
        return sum(state.length(arms) for state in self.state.values())

    def message_length(self, part: Sharing, arms: int) -> int:
        return sum(self.state[state.name].length(arms) for state in part.state)

    def share_length(self, arms: int, network_size: int) -> int:
        """How many numbers travel along an edge in a round, unless the policy is selective."""
        return sum(p.share_length(self.message_length(p, arms), network_size) for p in self.parts)

    def mistake(self, problem: str, method: str = "scores") -> PolicyError:
        """An error that points at the method, or else at the policy's first own method."""
        own = self._own_methods()
        where = own.get(method) or next(iter(own.values()), None)
        return PolicyError(f"{self.policy.__name__}: {problem}{place_of(where) if where else ''}")

    def warn_once(self, problem: str) -> None:
        if problem not in self._warned:
            self._warned.add(problem)
            log.warning("%s", self.mistake(problem))

    def failure(self, error: BaseException, method: str, t: int) -> PolicyError:
        """An error that points at the line where the exception left the policy's code."""
        files = {one.__code__.co_filename for one in self._own_methods().values()}
        if isinstance(error, AttributeError) and error.name in VALUES:
            error.args = (f'list "{error.name}" in the policy\'s `needs` to be given it',)
        when, cause = f" in round {t}" if t else "", explain(error, *files)
        cures = (f". {cure}" for words, cure in _CURES.items() if words in str(error))
        problem = f"`{method}`{when} raised {cause}{''.join(cures)}"
        if cause == explain(error):  # It never got into that code, as with a wrong signature.
            return self.mistake(problem, method)
        return PolicyError(f"{self.policy.__name__}: {problem}")

    def _own_methods(self) -> dict[str, Any]:
        found = inspect.getmembers(self.policy, inspect.isfunction)
        return {name: one for name, one in found if one is not vars(Policy).get(name)}

    def _problem(self) -> str:
        policy = self.policy
        for method in {"scores", "learn"}.difference(self._own_methods()):
            return f"it has no `{method}` method"
        for flag in ("shares_after_pull", "pools"):
            if not isinstance(getattr(policy, flag), bool):
                return f"`{flag}` must be True or False"
        if "alpha" in self.parameters:
            return 'alpha is the scenario\'s. List "alpha" in `needs`, or choose another name'
        if "__init__" in self._own_methods():
            return "it has an `__init__`. Declare parameters in the class, and set up in `start`"
        if not self.state:
            return "it declares no state. Add one such as `n = PerArm()`"
        for name in _RESERVED.intersection([*self.state, *self.parameters]):
            return f"`{name}` is a name that Policy uses. Choose another"
        for name in (name for name, state in self.state.items() if state.name != name):
            return f"`{name}` and `{self.state[name].name}` each need a declaration of their own"
        for need in self.needs.difference(VALUES, CONDITIONS):
            return f"unknown need '{need}': {suggest(need, VALUES + CONDITIONS)}"
        if not all(isinstance(part, Sharing) for part in self.parts):
            return "`sharing` must be a way of sharing, such as PushSum(s, n), or a tuple of them"
        for state in (*self.published, *(state for part in self.parts for state in part.state)):
            if not isinstance(state, State) or state.name not in self.state:
                return f"`sharing` and `published` take the policy's state itself, not {state!r}"
        sent = [state.name for part in self.parts for state in part.state]
        for name in (name for name in sent if sent.count(name) > 1):
            return f"`{name}` is in `sharing` twice. To send it in two ways, keep a copy as state"
        if policy.hear is Policy.hear and any(isinstance(part, Relay) for part in self.parts):
            return "Relay gives only the other agents' values, so a `hear` method must keep it"
        if policy.hear is Policy.hear and any(isinstance(part, Neighbours) for part in self.parts):
            return "Neighbours gives each one's value apart, so a `hear` method must combine them"
        for hook in (hook for part in self.parts for hook in (part.when, part.passes_on) if hook):
            if getattr(hook, "__name__", None) not in self._own_methods():
                return "`when` and `passes_on` take a method that is written above `sharing`"
        return ""


def _misspelling(members: dict[str, Any]) -> str:
    """A setting under a wrong name would do nothing, in silence."""
    for name, value in members.items():
        if any(isinstance(one, Sharing) for one in _as_tuple(value)):
            return f"`{name}` holds a way of sharing. Did you mean `sharing`?"
        if name not in _RESERVED and isinstance(value, bool | str | tuple):
            for meant in difflib.get_close_matches(name, _SETTINGS, 1, 0.8):
                return f"`{name}` means nothing to a policy. Did you mean `{meant}`?"
    return ""


def _as_tuple(value: Any) -> tuple[Any, ...]:
    return tuple(value) if isinstance(value, tuple | list | set) else (value,)
