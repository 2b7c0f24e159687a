"""Which agent made the measurement in a row."""

from collections import Counter
from collections.abc import Collection, Sequence

from ..common.errors import some
from ..common.names import Names
from ..tables.table import Row, Table, find_column

AGENT_HEADINGS = ("agent", "agentid", "agents", "node", "nodeid", "device", "deviceid", "client")
_SENDER_HEADINGS = ("src", "source", "sender")


class Owners:
    def __init__(self, table: Table, agents: Sequence[str]) -> None:
        self._table, self._agents = table, Names.of_agents(agents)
        self._names: dict[str, str] = {}
        self._strangers = Counter[str]()

    def of(self, row: Row, column: int) -> str | None:
        """None if it is no agent of the network."""
        cell = row.cells[column]
        if cell not in self._names:
            self._names[cell] = self._agents.respelt(self._table.name(row, column))
        if (name := self._names[cell]) in self._agents:
            return name
        self._strangers[name] += 1
        return None

    def finish(self) -> None:
        if self._strangers:
            self._table.notice(
                f"skipped values of agents that are not in the network ({some(self._strangers)}): "
                f"{self._strangers.total():,}"
            )

    def notice_if_pooled(self, header: Row, unused: Collection[int]) -> None:
        """For a table read without `agent_column`. A column's name or cells give it away."""
        column = find_column(header.cells, AGENT_HEADINGS + _SENDER_HEADINGS)
        if column not in unused:
            column = next((i for i in unused if self._holds_agents(header, i)), None)
        if column is not None:
            self._table.notice(
                f"'{header.cells[column]}' looks like the device that measured, yet all rows are "
                "pooled, as if an arm paid every agent alike. To have each agent draw from its own "
                f'rows, set agent_column = "{header.cells[column]}" in [rewards]'
            )

    def _holds_agents(self, header: Row, column: int) -> bool:
        below = (row.cells for row in self._table.head if row.line > header.line)
        names = {self._agents.respelt(cells[column]) for cells in below if column < len(cells)}
        # A constant or a flag is made of agents' numbers too.
        telling = len(names) >= min(3, len(self._agents)) or not all(map(str.isdecimal, names))
        return telling and names <= self._agents.keys()
