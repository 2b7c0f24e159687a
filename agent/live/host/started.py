"""The leader of an agent that has no bundle. It follows the names that stand for its servers."""

import logging
import re
from collections.abc import Callable

from ....base.checks.errors import InputError, some
from ....wire.address import Address
from ..choosing.spec import LiveSpec
from ..choosing.table import ArmTable
from .leader import Leader
from .lookup import Lookup, await_first_answers
from .store import TableStore

log = logging.getLogger(__name__)

_BY_NAME = re.compile(r"dns\+http://([\w.-]+)(?::(\d+))?(/[^?#\s]*)?", re.I | re.A)


class _ServersByName:
    """`dns+http://name:port`. Until the name has first resolved, it is one server by itself."""

    def __init__(self, given: str) -> None:
        if not (match := _BY_NAME.fullmatch(given)):
            without_password = given.rpartition("@")[2]
            raise InputError(
                f"the server '{without_password}' is not of the form dns+http://name:port. "
                "There is no dns+https, since a certificate is for the name: give "
                "https://name:port as one server"
            )
        self.lookup = Lookup(Address.parse(f"{match[1]}:{match[2] or 80}", f"the server {given}"))
        self._path = match[3] or ""

    def urls(self) -> list[str]:
        return [f"http://{one}{self._path}" for one in self.lookup.found() or [self.lookup.address]]


class StartedLeader(Leader):
    def __init__(self, store: TableStore, each_tick: Callable[[], None]) -> None:
        self._given = store.table.spec.arms
        self._by_name = {
            one: _ServersByName(one) for one in self._given if one[:4].lower() == "dns+"
        }
        super().__init__(store, each_tick, {})
        await_first_answers(one.lookup for one in self._by_name.values())
        self._follow_names()

    def problems(self) -> list[str]:
        return [*super().problems(), *(one.lookup.problem for one in self._by_name.values())]

    def keep_up(self) -> None:
        self._follow_names()
        super().keep_up()

    def _follow_names(self) -> None:
        if not self._by_name:
            return
        old, names = self._store.table.spec, self._by_name
        each = (names[one].urls() if one in names else [one] for one in self._given)
        arms = tuple(dict.fromkeys(url for urls in each for url in urls))
        if arms != old.arms:
            spec = old.model_copy(update={"arms": arms, "own_arms": tuple(range(len(arms)))})
            self._store.with_table(self._revise, spec)
            self.gossip.change_arms(spec)
            log.info("the servers are now %s", some(arms))

    def _revise(self, old: ArmTable, spec: LiveSpec) -> None:
        """An address that comes back is most likely another server's by now."""
        table = old.revised(spec)
        for arm in set(spec.arms).difference(old.spec.arms):
            table.begin_afresh(table.numbers[arm])
        self._store.table = table
