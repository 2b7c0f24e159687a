"""A link to a name, at whose old address another role answers."""

from contextlib import ExitStack

import pytest

from a2c_ucb.wire.bundle import Bundle
from a2c_ucb.wire.machine import Machine
from a2c_ucb.wire.sockets import Bounds
from a2c_ucb.wire.transport import Transport
from tests.helpers import (
    BERNOULLI,
    LIVE,
    TRIANGLE,
    free_ports,
    write_hosts,
    write_scenario,
)


class Until(Machine):
    def __init__(self, condition):
        super().__init__()
        self._condition = condition

    def receive(self, sender, message, now):
        return []

    def tick(self, now):
        assert now < 60
        self.done = self._condition()
        return []


@pytest.mark.long
@pytest.mark.parametrize("rewards", [LIVE, BERNOULLI], ids=["live", "rounds"])
def test_a_name_is_looked_up_again_after_two_hosts_swap_addresses(
    rewards, names, cli, tmp_path, kept_ports
):
    port = free_ports(1)[0]
    roles = ["1", "2", "3"] + ["coordinator", "environment"] * (rewards is BERNOULLI)
    hosts = {role: f"127.0.0.{k}" for k, role in enumerate(roles, 2)}
    places = {r: {"address": f"h{r}.test:{port}", "bind": f"{hosts[r]}:{port}"} for r in roles}
    source = write_scenario(tmp_path, TRIANGLE, rewards)
    assert cli("deploy", source, "--hosts", write_hosts(tmp_path, places)).code == 0
    right = {f"h{role}.test": [host] for role, host in hosts.items()}
    names.update(right, **{"h2.test": right["h3.test"], "h3.test": right["h2.test"]})

    with ExitStack() as stack:
        bundles = (Bundle.open(tmp_path / f"fleet/agent-{name}", "agent") for name in "123")
        first, *_ = (stack.enter_context(Transport(one, Bounds(99))) for one in bundles)
        first.run(Until(lambda: all("keeps failing" in first.describe(peer) for peer in (1, 2))))
        names.update(right)
        first.run(Until(lambda: not {1, 2} & set(first.unreached())))
        assert "keeps failing" not in first.describe(1) + first.describe(2)


def test_a_problem_is_logged_once_however_often_its_address_is_dialled(live_fleet, names, caplog):
    bundle = Bundle.open(live_fleet()[0], "agent")
    (peer,) = bundle.manifest.dials
    with Transport(bundle, Bounds(99)) as transport:
        for number in (7, 8, 9):
            transport.dial([peer.model_copy(update={"number": number, "address": "no.test:1"})])
            transport.run(Until(lambda n=number: "does not resolve" in transport.describe(n)))
    assert caplog.text.count("does not resolve") == 1
