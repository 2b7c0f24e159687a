"""Traffic for live agents in containers."""

import json
from collections import Counter

from tests.helpers import PAIR, wait_until, write_scenario
from tests.launch.docker import docker

TIMES = {"eu": 200, "us": 600, "ap": 20}
SEND = """
import json, sys, urllib.request
token, times = open("/bundle/http.token").read().strip(), json.loads(sys.argv[2])

def call(route, body):
    url, headers = f"http://{sys.argv[1]}:8400/{route}", {"Authorization": f"Bearer {token}"}
    request = urllib.request.Request(url, json.dumps(body).encode(), headers)
    return json.load(urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request))

for _ in range(100):
    choice = call("choose", {})
    call("report", {"id": choice["id"], "reward": times[choice["arm"]]})
    print(choice["arm"])
"""


def live_scenario(folder, arms, network=PAIR):
    rewards = f'kind = "live"\narms = {json.dumps(arms)}\nworst = 1000\nbest = 0'
    return write_scenario(folder, network, rewards)


class Sidecars:
    """Requests go from inside a container to its service's name, as a device's program's would."""

    def __init__(self, container, *status_options):
        self._container, self._options, self._sent = container, status_options, Counter()

    def _status(self, name):
        command = "a2c-ucb", "status", "/bundle", *self._options
        return docker("exec", self._container(f"agent-{name}"), *command, check=False)

    def send(self, name, knowing="eu"):
        wait_until(lambda: knowing in self._status(name).split(), f"{name} to know of {knowing}")
        program = "python3", "-c", SEND, f"agent-{name}", json.dumps(TIMES)
        sent = Counter(docker("exec", self._container(f"agent-{name}"), *program).split())
        self._sent += sent
        return sent

    def wait_for_totals(self, name):
        cells = [f"{TIMES[arm]} ({count:,})" for arm, count in sorted(self._sent.items())]

        def whole_fleet():
            return " ".join(self._status(name).partition("(all)")[2].replace("–", "").split())

        wait_until(lambda: " ".join(cells) in whole_fleet(), f"the totals of {name}")
