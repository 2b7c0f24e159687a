"""The status page, in Chromium. With A2C_UCB_SHOTS naming a folder, it leaves pictures there."""

import os
import random
import re
import secrets
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By

from a2c_ucb.agent import LiveAgent
from a2c_ucb.agent.live.choosing.spec import LiveSpec
from a2c_ucb.agent.live.host.saved import SavedTotals
from a2c_ucb.agent.spec import AgentSpec
from tests.agent.live.http.origin import Proxy, Seen
from tests.agent.live.test_agent import Served
from tests.agent.live.world import World, live_spec
from tests.helpers import free_ports, wait_until, write_scenario

CHROMIUM, DRIVER = shutil.which("chromium"), shutil.which("chromedriver")
pytestmark = pytest.mark.skipif(
    not (CHROMIUM and DRIVER), reason="needs Debian's chromium and chromium-driver"
)
SIZES = {"desk": (1100, 700), "phone": (360, 740)}
# Whether the page must be scrolled sideways, what is cut off, and what is in too small a type.
FAULTS = """
const all = (selector) => [...document.querySelectorAll(selector)];
const overflows = (one) => one.scrollWidth > one.clientWidth + 1;
const tiny = (one) => parseFloat(getComputedStyle(one).fontSize) < 12;
return [
  all("html, #frame").some(overflows),
  all("th, td, h1, p, input, #summary span").filter(overflows).map((one) => one.textContent),
  all("small, b, bdi, em").some(tiny),
];
"""


class Browser(webdriver.Chrome):
    def rows(self):
        """Read in one go, since the page draws itself again and again."""
        rows = "[...document.querySelectorAll('#members tr')]"
        return [
            " ".join(row.split())
            for row in self.execute_script(f"return {rows}.map((r) => r.innerText)")
        ]

    def text(self):
        return self.find_element(By.TAG_NAME, "body").text

    def is_readable(self, picture):
        for name, (width, height) in SIZES.items():
            size = {"width": width, "height": height, "deviceScaleFactor": 1}
            self.execute_cdp_cmd(
                "Emulation.setDeviceMetricsOverride", size | {"mobile": name == "phone"}
            )
            assert self.execute_script("return innerWidth") == width
            assert self.execute_script(FAULTS) == [False, [], False]
            if folder := os.environ.get("A2C_UCB_SHOTS"):
                self.save_screenshot(f"{folder}/{picture}-{name}.png")
        return True


@pytest.fixture
def browser(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    options = webdriver.ChromeOptions()
    options.binary_location = CHROMIUM
    for flag in (
        *("--headless", "--no-sandbox", "--disable-dev-shm-usage", "--no-proxy-server"),
        # So that nothing but loopback can be reached, by the page or by the browser.
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ):
        options.add_argument(flag)
    with Browser(options, webdriver.ChromeService(DRIVER)) as started:
        yield started


def test_the_page_updates_itself_keeps_names_as_text_and_is_guarded(
    browser, cli, processes, tmp_path
):
    names = "<img src=x onerror=document.title='pwned'>", "__proto__", "long" * 40
    edges = "edges = [" + ", ".join(f'["{a}", "{b}"]' for a in names for b in names if a != b) + "]"
    rewards = 'kind = "live"\narms = ["</script><b>x", "constructor"]\nworst = 500\nbest = 0'
    assert cli("deploy", write_scenario(tmp_path, edges, rewards)).code == 0
    bundles = {AgentSpec.read(p).name: p.parent for p in tmp_path.glob("fleet/*/agent.json")}
    port = free_ports(1)[0]
    served = Served(processes, bundles[names[0]], port, "--token", "sé3")
    served.process.wait_to_say("serving at")
    browser.get(f"http://127.0.0.1:{port}/")
    token = browser.find_element(By.ID, "token")
    wait_until(token.is_displayed, "the question")
    token.send_keys("wrong\n")
    wait_until(lambda: "refuses that token" in browser.text(), "the refusal")
    assert "proto" not in browser.page_source and not browser.rows()
    token.clear()
    token.send_keys("sé3\n")
    wait_until(lambda: "2 never heard from" in browser.text(), "the fleet")
    wait_until(lambda: "This agent is cut off" in browser.text(), "the warning")
    with LiveAgent.open(bundles["__proto__"]) as peer:
        peer.report(peer.choose(["constructor"]), 125)
        for _ in range(5):
            peer.fail(peer.choose(["</script><b>x"]))
        wait_until(lambda: "failing" in browser.rows()[0], "the page to change")
        wait_until(lambda: "cut off" not in browser.text(), "the warning to go")
        failing, unheard, own = browser.rows()
        assert failing.startswith("__proto__ heard ")
        assert failing.endswith("revision 1 500 5 requests failing 125 1 request")
        assert (unheard, own) == (
            f"{names[2]} never heard from",
            f"{names[0]} this agent · revision 1",
        )
        assert browser.text().count("0 in flight, 0 own") == 2
        assert "expected wait" not in browser.text()
        assert browser.title == f"{names[0]} · a2c-ucb" and not browser.find_elements(
            By.TAG_NAME, "img"
        )
        header = {"Authorization": "Bearer sé3".encode()}
        served.call(
            "report", {"id": served.call("choose", {}, **header)[1]["id"], "reward": 9}, **header
        )
        wait_until(lambda: "expected wait " in browser.text(), "the wait")
        assert browser.is_readable("3")
    loaded = browser.execute_script(
        "return performance.getEntriesByType('resource').map((r) => r.name)"
    )
    assert set(loaded) == {f"http://127.0.0.1:{port}/status"}
    assert all("401" in entry["message"] for entry in browser.get_log("browser"))
    served.process.terminate()
    wait_until(
        lambda: "does not answer. What is shown is out of date" in browser.text(), "the loss"
    )


@pytest.mark.long
def test_300_members_are_readable_and_those_in_trouble_come_first(browser, live_fleet, processes):
    bundle = live_fleet("worst = 500\nbest = 0", 'generator = "ring"\nagents = 300')[0]
    spec, draw = LiveSpec.of_bundle(AgentSpec.read(bundle / "agent.json")), random.Random(1)
    # What a real agent shows here was learnt on the simulated network.
    specs = [live_spec(i, spec.arms, revision=1) for i in range(1, 300)]
    world = World(specs, [(i, 0) for i in range(1, 299)])
    for member in world.members:
        times = {"150": [200, 150, 60], "250": [None, 150, 60]}.get(member.spec.name, [20, 150, 60])
        for arm, usual in enumerate(times):
            for _ in range(draw.randrange(10, 40) * (1 if arm else 4)):
                member.report(arm, usual and 1 - draw.gauss(usual, usual / 10) / 500)
    world.run(1)
    SavedTotals(bundle / "state", spec).save(
        world.members[0].gossip.ledger.entries, world.members[0].now
    )
    port = free_ports(1)[0]
    Served(processes, bundle, port).process.wait_to_say("serving at")
    browser.get(f"http://127.0.0.1:{port}/")
    rows = wait_until(browser.rows, "the fleet")
    assert len(rows) == 300 and [row.split()[0] for row in rows[:5]] == [
        "250",
        "300",
        "150",
        "1",
        "2",
    ]
    assert "failing" in rows[0] and "never" in rows[1] and "disagrees" in rows[2]
    assert browser.is_readable("300")
    browser.find_element(By.ID, "filter").send_keys("27")
    assert len(browser.rows()) == 13


@pytest.mark.long
def test_ten_proxies_that_join_by_one_address_show_each_other(
    browser, processes, origins, tmp_path, kept_ports
):
    (tmp_path / "secret").write_text(secrets.token_hex(32))
    servers, ports = origins(Seen.answer, Seen.answer), free_ports(10)
    names, fleet = [f"device-{k}" for k in range(10)], ("--secret", "secret", "--join")
    proxies = [
        Proxy(
            processes,
            servers,
            *fleet,
            f"127.0.0.1:{ports[0]}",
            "--gossip",
            f"127.0.0.1:{port}",
            "--name",
            name,
        )
        for name, port in zip(names, ports, strict=True)
    ]
    for proxy in proxies:
        assert proxy.ask(b"GET /").endswith(b"done")

    def shows(wanted):
        rows = browser.rows()
        return [row.split()[0] for row in rows] == wanted and all("1 request" in r for r in rows)

    for proxy in proxies:
        browser.get(proxy.status_url)
        wait_until(lambda: shows(names), "all ten")
        assert "10 members" in browser.text()
        assert not re.search("cut off|quiet|never|revision", browser.text())
    assert browser.is_readable("10")
    proxies[0].process.terminate()
    wait_until(lambda: shows(names[1:]), "the first to leave")
