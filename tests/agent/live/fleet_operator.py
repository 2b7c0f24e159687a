"""A live fleet's operator: edits its scenario, updates its bundles, and copies them to hosts."""

import json
import re
import shutil

from tests.helpers import free_ports, write_hosts, write_scenario


def revision_of(agent):
    status = agent.status()
    return status.members[status.name].revision


class Operator:
    """The members form a ring that goes both ways. Their hosts are folders in `hosts/`."""

    def __init__(self, cli, folder, members="abc", arms=("eu", "us"), keys=""):
        self._cli, self.folder, self._free = cli, folder, free_ports(30)
        self.members, self.arms, self.access = list(members), list(arms), {}
        self.keys, self.ports = keys or "worst = 1024\nbest = 0", {}
        assert self.deploy().code == 0
        for name in members:
            self.copy(name)

    def port(self):
        return self._free.pop()

    def deploy(self, *options):
        ring = zip(self.members, [*self.members[1:], self.members[0]], strict=True)
        edges = sorted({edge for a, b in ring for edge in ((a, b), (b, a))})
        access = [f"{m} = {json.dumps(self.access.get(m, 'all'))}" for m in self.members]
        source = write_scenario(
            self.folder,
            f"edges = {json.dumps(edges)}",
            f'kind = "live"\narms = {json.dumps(self.arms)}\n{self.keys}',
            "\n".join(["[access]", *access]),
        )
        self.ports |= {name: self.port() for name in self.members if name not in self.ports}
        places = {name: f"127.0.0.1:{self.ports[name]}" for name in self.members}
        return self._cli("deploy", source, "--hosts", write_hosts(self.folder, places), *options)

    def update(self, *options):
        """The members whose bundles it says to copy."""
        result = self.deploy("--update", *options)
        assert result.code == 0, result.err
        self.said = result.out
        return re.findall(r"fleet/agent-(\w+)", result.out)

    def bundle(self, name):
        return self.folder / f"fleet/agent-{name}"

    def host(self, name):
        return self.folder / f"hosts/agent-{name}"

    def copy(self, name):
        """Over the old files and not atomically, as scp does. The operator keeps no secret key."""
        shutil.copytree(self.bundle(name), self.host(name), dirs_exist_ok=True)
        (self.bundle(name) / "secret.key").unlink(missing_ok=True)

    def revision(self, name):
        return json.loads((self.bundle(name) / "bundle.json").read_text())["revision"]
