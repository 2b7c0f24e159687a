"""A user's program, written against release 0.2.0. It is never edited to suit a later release.

`python released_program_0_2.py PART` plays one part in the current folder, and without a part it
lists them. It needs released_program.py beside it. Expected numbers are the release's. Keys,
columns and recorded rounds are looked up by name, since later releases add more.
"""

import bz2
import gzip
import hashlib
import json
import logging
import lzma
import re
import runpy
import signal
import sys
import time
import urllib.error
import urllib.request
from contextlib import contextmanager
from importlib.metadata import version
from logging.handlers import BufferingHandler
from pathlib import Path

import numpy as np
from released_program import (
    PATIENCE,
    STARTED,
    columns,
    command,
    digest,
    finish,
    free_addresses,
    pick,
    raises,
    read,
    same,
    start,
    wait_until,
)

from a2c_ucb import api

PAIR = [["a", "b"], ["b", "a"]]
TRIANGLE = [["a", "b"], ["a", "c"], ["b", "c"], ["c", "a"]]
MEANS = {"eu": 0.8, "us": 0.5, "ap": 0.3}
BERNOULLI = {"kind": "bernoulli", "means": MEANS}
TRAFFIC = "messages bytes lost_messages lost_bytes"
RUNS = f"policy run regret worst_agent_regret {TRAFFIC}"
SETTINGS = "--rounds", 20, "--seed", 4, "--alpha", 1.5


def rounded(value, digits=9):
    """Plain lists, with every number a rounded float, even one that is a cell of a CSV file."""
    if isinstance(value, dict):
        return {key: rounded(one, digits) for key, one in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [rounded(one, digits) for one in value]
    try:
        return round(float(value), digits) + 0.0
    except (TypeError, ValueError):
        return value


def pinned(value, wanted):
    same(digest(rounded(value)), wanted)


def fields(thing, names):
    return [getattr(thing, name) for name in names.split()]


def cells(rows, names):
    return [pick(row, names) for row in rows]


def scenario(network=None, rewards=BERNOULLI, **keys):
    return {"rounds": 30, "network": network or {"edges": TRIANGLE}, "rewards": rewards, **keys}


def write_toml(path, keys):
    def text(value):
        if not isinstance(value, dict):
            return json.dumps(value)
        return "{ " + ", ".join(f"{key} = {text(one)}" for key, one in value.items()) + " }"

    Path(path).write_text("".join(f"{key} = {text(one)}\n" for key, one in keys.items()))


def outcome(source, **options):
    result = api.simulate(source, **{"rounds": 30, "runs": 2, **options})
    return rounded(fields(result, "choices rewards pulls regret"))


@contextmanager
def warnings():
    handler, logger = BufferingHandler(10_000), logging.getLogger("a2c_ucb")
    handler.setLevel(logging.WARNING)
    logger.addHandler(handler)
    yield handler.buffer
    logger.removeHandler(handler)


def has_report(folder):
    found = Path(folder, "report.html").exists()
    same(Path(folder, "figures").exists(), found)
    return found


def python_api():
    import networkx as nx
    import pandas as pd

    write_toml("mine.toml", scenario(format=1, access={"a": "all", "b": ["us"], "c": ["eu", "ap"]}))
    mine = api.load(Path("mine.toml"))
    assert isinstance(mine, api.Scenario)
    same(fields(mine, "name agents arms"), ["mine", ("a", "b", "c"), ("ap", "eu", "us")])
    small = api.load(source="random-30", changes={"agents": 3, "policy": "thompson"})
    same(outcome(small), outcome(api.load("random-30", {"agents": 3}), policy="thompson"))
    same([small.changed(changes={"agents": 2}).agents, small.agents], [("1", "2"), ("1", "2", "3")])
    assert issubclass(api.InputError, ValueError) and issubclass(api.RunError, Exception)
    with raises(api.InputError):
        mine.changed({"rounds": 0})

    graph = nx.cycle_graph(["roof", 7, (0, 1)], create_using=nx.DiGraph)
    means, arms, matrix = [0.6, 0.9], ["us", "eu"], [[1, 1], [0, 1], [1, 0]]
    bare = api.from_graph(graph=graph, means=np.array(means), access=np.array(matrix), arms=arms)
    same(fields(bare, "agents arms"), [("roof", "7", "(0, 1)"), ("us", "eu")])
    same(api.from_graph(graph, means).arms, ("1", "2"))
    frame = pd.DataFrame(matrix, index=list(graph), columns=arms)
    for labelled in (
        (means, frame),
        (pd.Series(means, index=arms), frame.iloc[::-1, ::-1].T),
        ({"us": 0.6, "eu": 0.9}, {7: ["eu"], (0, 1): ["us"], "roof": arms}),
        ({"us": 0.6, "eu": 0.9}, frame.to_dict("index")),
    ):
        same(outcome(api.from_graph(graph, *labelled)), outcome(bare))
    short = api.simulate(graph, means, matrix, arms=arms, rounds=30, runs=2)
    same(rounded(short.choices), outcome(bare)[0])

    settings = {"rounds": 30, "runs": 2, "seed": 9, "alpha": 1.5, "parameters": {"sigma": 0.2}}
    result = api.simulate(graph=nx.path_graph(3), means=means, policy="coop-ucb2", **settings)
    assert isinstance(result, api.Simulation)
    same(fields(result, "agents arms"), [("0", "1", "2"), ("1", "2")])
    halfway = result.curves[:, list(result.curve_rounds).index(15)]
    pinned([halfway, *fields(result, "regret pulls estimates choices rewards")], "86e8970ad65dbc86")
    same([row["regret"] for row in result.rows()], list(result.regret))
    same(list(result.to_frame()["regret"]), list(result.regret))
    same([row["agent"] for row in result.rows(table="agents")], ["0", "1", "2"])
    same(list(result.to_frame(table="agents")["agent"]), ["0", "1", "2"])


def python_studies():
    import matplotlib

    matplotlib.use("Agg")
    import matplotlib.pyplot as plt

    study = api.compare(
        scenario=scenario({"generator": "complete", "agents": 2, "delivery": 0.8}),
        policies=["ucb1", "coop-ucb2"],
        vary={"agents": [3, 4], "delay": [0, 1, 2]},
        parameters={"sigma": 0.2},
        runs=2,
        rounds=20,
        seed=4,
        alpha=1.5,
        workers=1,
    )
    assert isinstance(study, api.Study)
    tables = {
        "runs": RUNS,
        "means": f"regret stderr worst_agent_regret {TRAFFIC}",
        "curves": "round mean_regret stderr",
        "agents": "agent regret",
    }
    found = []
    for table, names in tables.items():
        rows, wanted = study.rows(table=table), f"policy agents delay {names}"
        same(cells(study.to_frame(table=table).to_dict("records"), wanted), cells(rows, wanted))
        kept = [row for row in rows if table != "curves" or row["round"] in (10, 20)]
        found.append(cells(kept, wanted))
    pinned(found, "91306f7ec3ec7f30")
    same(
        [cells(study.rows(), "run"), list(study.to_frame()["run"])], [[[0], [1]] * 12, [0, 1] * 12]
    )
    part = study.where(values={"policy": "ucb1", "agents": 4, "delay": [0, 2]})
    same(part.to_frame("means")[["agents", "delay"]].to_numpy().tolist(), [[4, 0], [4, 2]])

    def labels(study):
        return [row["policy"] for row in study.rows("means")]

    default = api.compare(scenario(rounds=3))
    same([labels(default), len(default.rows())], [["a2c-ucb", "ucb1", "relay-thompson"], 150])
    only = api.load(scenario(rounds=3), {"policy": "thompson"})
    same(labels(api.compare(only, runs=1, out="out")), ["thompson"])
    with raises(api.InputError):
        api.compare(only, ["ucb1"], runs=1, out="out")
    # These are too many lines for one figure.
    many = {"rounds": [2, 3], "alpha": [1, 2, 3, 4], "seed": [1, 2]}
    api.compare(only, ["ucb1", "a2c-ucb"], vary=many, runs=1, out=Path("out"), overwrite=True)
    assert has_report("out") and Path("out/figures/sweep-2.pdf").exists()

    single = api.simulate(scenario(), runs=2)
    for drawn, name in ((study, "sweep"), (single, "regret")):
        for flag in (True, False):
            ax = plt.figure().subplots()
            assert drawn.plot(figure=name, ax=ax, log_x=flag, log_y=not flag, legend=flag) is ax
            same([ax.get_xscale() == "log", ax.get_yscale() == "log"], [flag, not flag])
            same(ax.get_legend() is not None, flag)
            assert ax.get_legend_handles_labels()[1]
    # The axes end after 2 rounds of delay, after 4 agents, and at round 30.
    ends = [ax.get_xlim()[1] for ax in (study.plot(x="delay"), study.plot(), single.plot())]
    assert 2 <= ends[0] < 4 <= ends[1] < 30 <= ends[2], ends
    for name in ("traffic", "spread", "agents", "pulls", "estimates", "network", "access"):
        ax = plt.figure().subplots()
        assert (single if name == "pulls" else default).plot(name, ax).has_data(), name
    ax.figure.savefig("mine.pdf")


def built_ins():
    names = "paper-6 paper-30 undirected-30 random-30 ring-30 funnel-30 similar-30 regions-30"
    names += " latency-30 lossy-6 outages-30"
    same(
        {name: digest(outcome(name)) for name in names.split()},
        {
            "paper-6": "5ada14cb1b845743",
            "paper-30": "a5910889cb4a2486",
            "undirected-30": "109f545dd3cdb097",
            "random-30": "21ef3327e2a3e037",
            "ring-30": "d0a94611534fcadf",
            "funnel-30": "026dba429a704f09",
            "similar-30": "22f8734a0ce4884a",
            "regions-30": "bb87c876254a48f6",
            "latency-30": "e4e9ccc5b27837be",
            "lossy-6": "00121e3e110783eb",
            "outages-30": "73657bb04accc653",
        },
    )

    def played(policy, rewards, **parameters):
        source = scenario({"generator": "grid", "agents": 5}, rewards, parameters=parameters)
        return digest(outcome(source, policy=policy, rounds=50))

    beta = {"kind": "beta", "means": MEANS}
    names = "a2c-ucb robust-ucb robust-thompson relay-thompson adaptive-thompson thompson ucb1"
    names += " central-ucb central-thompson dec-ucb dec-thompson coop-ucb2 dducb"
    same(
        {name: played(name, beta) for name in names.split()},
        {
            "a2c-ucb": "0021adcba56c1e71",
            "robust-ucb": "ef03d33b17126cd8",
            "robust-thompson": "af6999532de388bf",
            "relay-thompson": "97c6d9d83fd1b5e8",
            "adaptive-thompson": "9b212abba1476905",
            "thompson": "a04446147b4db60b",
            "ucb1": "5ba8f9618bdf55f5",
            "central-ucb": "198bf76d4fc06620",
            "central-thompson": "36fd01e3685cecbc",
            "dec-ucb": "81c46b4e7fb167d7",
            "dec-thompson": "69f7a697c0607600",
            "coop-ucb2": "b0783e9b72d43a6f",
            "dducb": "b75e93a6416f019e",
        },
    )
    same(played("adaptive-thompson", beta, half_life=5), "f921cbc915cc6373")
    same(played("adaptive-thompson", beta, alone=True), "9f02d3de3f62880d")
    same(played("coop-ucb2", beta, sigma=0.1), "26fecc51867d4a18")
    same(played("dducb", beta, sigma=0.1), "07555db1780e68e3")
    gaussian = {"kind": "gaussian", "means": [2, -1, 1.5], "sigma": 0.7}
    same(
        [played(name, gaussian) for name in ("dec-thompson", "coop-ucb2", "dducb")],
        ["7b1bb63a9c4ae1ae", "be92cea13b83bf16", "8502411259772172"],
    )


def scenario_keys():
    own = {"a": [0.3, 0.5, 0.9], "b": {"us": 0.95}}
    later = [{"round": 10, "means": {"eu": 0.1}}, {"round": 20, "agents": {"c": {"ap": 1}}}]
    # Each is played on top of those before it, and each changes the outcome.
    changes = [
        {"network.generator": "random", "agents": 6, "arms": 4, "rewards.means": "random"},
        {"degree": 2},
        {"network.seed": 5},
        {"rewards.between": [0.2, 0.7]},
        {"density": 0.6},
        {"access.seed": 6},
        {"delivery": 0.7},
        {"outage": 4},
        {"delay": 2},
        {"alpha": 1.1},
        {"seed": 3},
        {"rewards.kind": "beta"},
        {"rewards.concentration": 3},
    ]
    changed, found = api.load(scenario()), []
    for change in changes:
        changed = changed.changed(change)
        found.append(digest(outcome(changed)))
    same(len(set(found)), len(changes))
    same(digest(found), "86a6d16483a49e5f")
    pinned(
        outcome(scenario(rewards=BERNOULLI | {"agents": own, "changes": later})), "2fa1df49a149019c"
    )
    named = {"kind": "gaussian", "arms": ["x", "y"], "means": [3, -2]}
    pinned(outcome(scenario(rewards=named)), "4ada055c27de34bd")

    Path("pay.py").write_text(
        "import numpy\n"
        "def plain(agent, arm, round): return {'a': 0, 'b': 10}[agent] + len(arm) + round\n"
        "def drawn(agent, arm, round, rng):\n"
        "    assert isinstance(rng, numpy.random.Generator)\n"
        "    return rng.random()\n"
    )
    paying = {"kind": "python", "function": "pay.py:plain", "arms": ["eu"], "call_timeout": 100}
    result = api.simulate(scenario({"edges": PAIR}, paying | {"worst": 14, "best": 4}), rounds=3)
    same(rounded(result.rewards), [[1, 0.1], [1, 0], [0.9, 0]])
    assert np.isnan(result.regret).all()
    # NumPy may change its draws, so these are not pinned.
    drawn = scenario(rewards=paying | {"function": "pay.py:drawn", "means": [0.5]})
    first, again, other = (outcome(drawn, seed=seed) for seed in (1, 1, 2))
    assert first == again != other and first[-1] == [0, 0]
    same(len(np.unique(first[1])), 90)


def data_files():
    from openpyxl import Workbook

    def file(name, content, **keys):
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return {"file": name, **keys}

    def learnt(*network, **keys):
        """The estimates of a2c-ucb depend on every link."""
        return rounded(api.simulate(scenario(*network, **keys)).estimates)

    def each(form):
        return "".join(form.format(a, b) for a, b in TRIANGLE)

    edges = "source,target\n" + each("{},{}\n")
    allowed = "agent,arm\na,eu\nb,eu\nb,us\nc,ap\n"
    seen = "server,reward\neu,1\nus,0.25\n"
    book = Workbook()
    for name, text in {"links": edges, "allowed": allowed, "seen": seen}.items():
        sheet = book.create_sheet(name)
        for line in text.split():
            sheet.append(rounded(line.split(",")))
    book.save("book.xlsx")
    np.save("net.npy", np.array([[0, 1, 1], [0, 0, 1], [1, 0, 0]]))
    nested = [{"link": {"tx": a, "rx": b}} for a, b in TRIANGLE]
    gexf = '<gexf xmlns="http://gexf.net/1.3"><graph defaultedgetype="directed"><nodes>'
    gexf += '<node id="a"/><node id="b"/><node id="c"/></nodes><edges>'
    gexf += each('<edge source="{}" target="{}"/>') + "</edges></graph></gexf>"
    arcs = "1 2\n1 3\n2 3\n3 1\n"
    weighed = "source,target,weight\n" + each("{},{},1\n")
    rated = "source,target,q\n" + each("{},{},0.5\n")
    sited = "source,target,site,band\na,b,x,11\na,c,y,11\nb,c,x,11\nc,a,y,11\nb,a,z,11\nc,b,x,12"
    for network in (
        file("net.gz", gzip.compress(edges.encode())),
        file("net.bz2", bz2.compress(edges.encode())),
        file("net.xz", lzma.compress(edges.encode())),
        file("wide.txt", edges.replace(",", "\t").encode("utf-16")),
        *(file(f"{ord(mark)}.txt", edges.replace(",", mark)) for mark in ";| "),
        file("noted.csv", f"# one\n% two\n// three\n{edges}"),
        file("lists.txt", "a b c\nb c\nc a\n", layout="adjacency"),
        file("net.adjlist", "a b c\nb c\nc a\n"),
        file("net.gexf", gexf),
        file("net.net", f'*Vertices 3\n1 "a"\n2 "b"\n3 "c"\n*Arcs\n{arcs}'),
        file("net.mtx", f"%%MatrixMarket matrix coordinate pattern general\n3 3 4\n{arcs}"),
        {"file": "net.npy", "layout": "matrix", "senders": "rows"},
        {"file": "book.xlsx", "sheet": "links"},
        file("net.json", json.dumps(nested), source_column="link.tx", target_column="link.rx"),
        file("net.jsonl", each('{{"source": "{}", "target": "{}"}}\n')),
        file("bare.csv", each("{1},{0}\n"), header=False, source_column=2, target_column=1),
        file(
            "headed.csv", "c,b\n" + each("{},{}\n"), header=True, source_column=1, target_column=2
        ),
        file("sited.csv", sited, where={"site": ["x", "y"], "band": 11}),
        file("zero.csv", weighed + "b,a,0"),
        file("kept.csv", weighed.replace("1", "0", 1), min_weight=0),
        file("weak.csv", rated + "b,a,0.4", weight_column="q", min_weight=0.5),
    ):
        assert learnt(network) == learnt(), network
    lossy = learnt(file("rated.csv", rated, delivery_column="q"))
    assert lossy == learnt({"edges": TRIANGLE, "delivery": 0.5}) != learnt()

    listed = learnt(access={"a": ["eu"], "b": ["eu", "us"], "c": ["ap"]})
    scored = "agent,arm,q\na,eu,3\na,us,1\nb,eu,2\nb,us,2\nc,ap,2"
    for access in (
        {"file": "book.xlsx", "sheet": "allowed"},
        file("scored.csv", scored, weight_column="q", min_weight=2),
        file("some.csv", scored, where={"q": [2, 3]}, agent_column=1, arm_column=2, header=True),
        file("turned.csv", ",a,b,c\neu,1,1,0\nus,0,1,0\nap,0,0,1", layout="matrix"),
    ):
        assert learnt(access=access) == listed != learnt(), access

    def paid(keys):
        """For each of the two agents, every reward that each arm gave."""
        result = api.simulate(scenario({"edges": PAIR}, {"kind": "replay", **keys}), rounds=100)
        return [
            {result.arms[k]: set(rounded(rewards[choices == k])) for k in set(choices)}
            for choices, rewards in zip(result.choices.T, result.rewards.T, strict=True)
        ]

    times = {"worst": 500, "best": 100, "arm_column": "server", "value_column": "ms"}
    pings = "server,ms\neu,100\nus,400\n"
    coded = "server,ms,status\neu,100,200\nus,400,200\n"
    for keys, us in (
        ({"file": "book.xlsx", "sheet": "seen"}, {0.25}),
        (file("rows.txt", "eu : 1 - 1\nus : 0.25 0.5 0.5", layout="rows"), {0.25, 0.5}),
        (file("1.csv", "1,0.25\n1,0.25", header=False, layout="wide", arms=["eu", "us"]), {0.25}),
        (file("2.csv", coded + "us,200,201", where={"status": 200}, **times), {0.25}),
        (file("3.csv", pings + "us,timeout", **times), {0.25, 0}),
        (file("4.csv", pings + "us,-1", **times), {0.25, 0}),
        (file("5.csv", pings + "us,0", failed=[0, ""], **times), {0.25, 0}),
        (file("6.csv", coded + "us,300,503", **times), {0.25, 0}),
        (file("7.csv", coded + "us,300,503", failed={}, **times), {0.25, 0.5}),
        (file("8.csv", coded + "us,300,204", failed={"status": [204]}, **times), {0.25, 0}),
        (file("9.csv", coded + "us,300,204", failed={"3": 204}, **times), {0.25, 0}),
    ):
        same([keys, paid(keys)], [keys, [{"eu": {1}, "us": us}] * 2])
    own = file("own.csv", "who,server,ms\na,eu,100\na,us,200\nb,us,400", agent_column="who")
    with raises(api.InputError):
        paid(own | times)
    by_agent = [{"eu": {1}, "us": {0.75}}, {"us": {0.25}}]
    same(paid(own | times | {"access_from_rows": True}), by_agent)


POLICIES = """
import numpy as np

from a2c_ucb.api import Average, Floats, Ints, Maximum, Parameter, PerAgent, PerArm, Policy
from a2c_ucb.api import PushSum, Relay, RunningSums, WeightedAverage


class Mixer(Policy):
    c = Parameter(default=2.0, above=0, at_most=10)
    warm_up = Parameter(2, at_least=1)
    style = Parameter("bold", choices=("bold", "shy"))
    noisy = Parameter(False)
    cap = Parameter(None)

    s, n, kept, level, leaning, own_s, own_n = (PerArm() for _ in range(7))
    others_s, others_n, others_nn, others_last = PerArm(), PerArm(), PerArm(), PerAgent()
    y, top, last, facts = PerAgent(), PerAgent(), PerAgent(), PerAgent()
    reach = PerArm(deterministic=True)

    sharing = (
        PushSum(s, n, reach),
        RunningSums(kept, weight=y),
        Average(level),
        WeightedAverage(leaning),
        Maximum(top),
        Relay(last),
        Relay(own_s, own_n, terms=lambda s, n: [s, n, n * n]),
    )
    needs = "alpha", "bounded_rewards"
    published = s, n, reach, kept, y, level, leaning, top, others_last, others_nn, facts

    def start(self):
        self.tilt = self.arm / 100
        self.reach = 1.0 * self.access
        facts = self.network_size, self.arm_count, self.agent, self.in_degree, self.out_degree
        # A digit for each, and then the rounds.
        self.facts = sum(one * 10.0 ** (6 - i) for i, one in enumerate(facts)) + self.rounds

    def link_weight(self, own_degree: Ints, neighbour_degree: Ints) -> Floats:
        return 1 / (2 * own_degree + neighbour_degree)

    def scores(self, t: int) -> Floats:
        if t <= self.warm_up:
            return self.uniform()
        s, n = self.own_s + self.others_s, self.own_n + self.others_n
        score = self.beta(a=1 + s, b=1 + n - s) + self.alpha * self.tilt
        if self.noisy:
            score = score + self.normal() * self.normal(per_arm=False) / 4
        if self.style == "shy":
            score = score - self.own_n / (1 + self.sum_over_arms(self.own_n * self.access))
        if self.cap is not None:
            score = np.minimum(score, self.cap * self.max_over_arms(score))
        return np.where(self.uniform(per_arm=False) < self.c / t, self.uniform(per_arm=True), score)

    def hear(self, t, heard):
        self.s, self.n, self.reach, self.kept, self.y, self.level, self.leaning = heard[:7]
        self.top, self.others_last, self.others_s, self.others_n, self.others_nn = heard[7:]

    def learn(self, t, pulled, reward):
        for name in "s", "kept", "level", "leaning", "own_s":
            setattr(self, name, getattr(self, name) + pulled * reward)
        self.n += pulled
        self.own_n += pulled
        self.last = reward
        self.top = np.maximum(self.top, self.max_over_arms(self.own_n))

    def estimates(self):
        return np.where(self.n > 0, self.s / self.n, 1.0)


class Plain(Policy):
    s, n = PerArm(), PerArm()
    sharing = WeightedAverage(s, n)

    def scores(self, t):
        return self.s / (1 + self.n) + self.normal(per_arm=True) / t

    def learn(self, t, pulled, reward):
        self.s += pulled * reward
        self.n += pulled


class Informed(Plain):
    sigma, degree, eigenvalue = PerAgent(), PerAgent(), PerAgent()
    needs = "full_access", "undirected", "reward_sigma", "largest_degree", "second_eigenvalue"
    shares_after_pull = True
    published = sigma, degree, eigenvalue

    def start(self):
        self.sigma = -1.0 if self.reward_sigma is None else self.reward_sigma
        self.degree, self.eigenvalue = self.largest_degree, self.second_eigenvalue

    def estimates(self):
        return self.s / (1 + self.n)


class Central(Plain):
    sharing = ()
    needs = "all_agents"

    def estimates(self):
        return self.sum_over_agents(self.n)
"""
MIXER = "--policy", "mine.py:Mixer"
# On links that lose and delay, and with an agent that may not pull everything.
ROUGH = scenario(
    {"edges": TRIANGLE, "delivery": 0.8, "delay": 1},
    access={"a": "all", "b": ["us", "ap"], "c": "all"},
)


def write_policies():
    Path("mine.py").write_text(POLICIES)
    write_toml("rough.toml", ROUGH)


def own_policies():
    write_policies()
    mixer, plain, informed, central = pick(
        runpy.run_path("mine.py"), "Mixer Plain Informed Central"
    )
    found = [
        digest(outcome(ROUGH, policy=mixer, parameters=given))
        for given in (
            {},
            {"c": 10},
            {"warm_up": 9},
            {"style": "shy"},
            {"noisy": True},
            {"cap": 0.5},
        )
    ]
    same(len(set(found)), 6)
    same(digest(found), "ceff4084860b9c3c")
    same(digest(outcome(ROUGH | {"policy": "mine.py:Mixer"})), found[0])
    for bad in ({"c": 0}, {"c": 11}, {"warm_up": 0}, {"warm_up": 1.5}, {"style": "odd"}):
        with raises(api.InputError):
            outcome(ROUGH, policy=mixer, parameters=bad)
    study = api.compare(ROUGH, [mixer, "ucb1"], vary={"c": [1, 10]}, runs=2)
    rows = study.where({"policy": f"{mixer.__module__}:Mixer"}).rows("means")
    pinned(cells(rows, "c regret"), "f25f6ca4d68ee6a0")

    star = scenario({"generator": "star", "agents": 3})
    pinned(fields(api.simulate(star, policy=informed), "choices estimates"), "6cc811d1b6fdafec")
    result = api.simulate(ROUGH, policy=central)
    same(result.estimates[0].tolist(), result.pulls.sum(axis=0).tolist())
    command("run", "rough.toml", "--policy", "mine.py:Central", status=2)
    gaussian = ROUGH | {"rewards": {"kind": "gaussian", "means": MEANS, "sigma": 0.25}}
    assert np.isnan(api.simulate(gaussian, policy=plain).estimates).all()
    for need in ("full_access", "undirected", "bounded_rewards"):
        with raises(api.InputError):
            api.simulate(gaussian, policy=type("Needy", (plain,), {"needs": need}))
    with warnings() as pooling:
        api.simulate("regions-30", policy=plain, rounds=200)
    with warnings() as wary:
        api.simulate("regions-30", policy=type("Wary", (plain,), {"pools": False}), rounds=200)
    assert len(pooling) > len(wary)

    write_toml("star.toml", star | {"rewards": gaussian["rewards"]})
    policy = "--policy", "mine.py:Informed"
    command("run", "star.toml", *policy, "--out", "out", "--no-report")
    command("verify", "out", *policy)
    state = read("out/summary.json")["agents"]["2"]["state"]
    same(rounded(pick(state, "sigma degree eigenvalue")), [0.25, 2, 0.666666667])


CHOSEN = *MIXER, "--set", "style=shy", "--set", "noisy=true", *SETTINGS


def check_mixer(folder):
    """The first run of CHOSEN on ROUGH is the same however it is played."""
    summary = read(f"{folder}/summary.json")
    same(pick(summary, "scenario alpha rounds seed"), ["rough", 1.5, 20, 4])
    same(pick(summary["parameters"], "style noisy"), ["shy", True])
    same(summary["policy_sha256"], hashlib.sha256(POLICIES.encode()).hexdigest())
    same([path.read_text() for path in Path(folder).glob("policy-*.py")], [POLICIES])
    assert summary["policy"].endswith(":Mixer") and summary["format"] >= 2
    assert summary["timing"]["rounds_per_second"] > 0 and summary["dropped_messages"] >= 0
    agents = pick(summary["agents"], "a b c")
    same([one["state"]["facts"] for one in agents], [3301220, 3311120, 3322120])
    assert all(re.fullmatch("[0-9a-f]{64}", one["state_sha256"]) for one in agents)
    states = "s n reach kept y level leaning top others_last others_nn"
    pinned(
        [pick(one, "regret pulls") + pick(one["state"], states) for one in agents],
        "0aa20b8b826c1a8e",
    )
    pinned(columns(f"{folder}/trace.csv", "round agent arm reward"), "84282978fe9d0fca")
    pinned(columns(f"{folder}/runs.csv", RUNS.removeprefix("policy"))[0], "cf660d25c65daef8")
    return summary


def results():
    write_policies()
    into = "--out", "out", "--no-report"
    command("simulate", "rough.toml", *CHOSEN, *into, "--runs", 3, "--workers", 1)
    summary = check_mixer("out")
    same(rounded(pick(summary, "runs access_loss recoveries")), [3, 6, 0])
    same(rounded(pick(summary["regret"], "mean stderr")), [9.433333333, 0.290593263])
    same(rounded(pick(summary["traffic"], TRAFFIC)), [80.0, 30080.0, 16.0, 6016.0])
    curve = columns("out/curves.csv", "round policy mean_regret stderr")
    pinned([row[2:] for row in curve if row[0] in ("10", "20")], "b3d62a920e7eb469")
    command("simulate", "out/scenario.json", *MIXER, "--out", "again", "--no-report")
    check_mixer("again")

    command("run", "rough.toml", *CHOSEN, *into, status=2)
    pace = "--window", 4, "--timeout", PATIENCE, "--checkpoint-seconds", 0.5
    command("run", "rough.toml", *CHOSEN, *into, "--overwrite", *pace)
    same([check_mixer("out")["regret"]["stderr"], has_report("out")], [None, False])
    command("verify", "out", *MIXER)
    command("verify", "out", status=2)

    command("simulate", "--rounds", 5, "--no-report")
    (path,) = Path("runs").glob("*/summary.json")
    summary = read(path)
    same(pick(summary, "scenario policy alpha seed runs"), ["paper-6", "a2c-ucb", 2, 1, 1])
    pinned(pick(summary["agents"]["1"]["state"], "s_hat n_hat u_hat y_hat"), "fb256fcbea476702")
    assert not has_report(path.parent)


def recovery():
    # Each of these files kills the reward server once.
    fuses = [Path(f"fuse-{number}").absolute() for number in (1, 2)]
    for fuse in fuses:
        fuse.touch()
    Path("pay.py").write_text(
        "import os, signal\n"
        "def pay(agent, arm, round, rng):\n"
        f"    for fuse in {list(map(str, fuses))}:\n"
        "        if round == 9 and os.path.exists(fuse):\n"
        "            os.remove(fuse)\n"
        "            os.kill(os.getpid(), signal.SIGKILL)\n"
        "    return rng.random()\n"
    )
    paying = {"kind": "python", "function": "pay.py:pay", "arms": ["eu", "us"]}
    write_toml("pay.toml", scenario({"edges": PAIR}, paying))
    into = "--out", "out", "--no-report"
    command("run", "pay.toml", *into, "--max-restarts", 0, status=1)
    assert Path("out/in-progress").is_dir() and fuses[1].exists()
    command("run", "--resume", *into, "--max-restarts", 1)
    summary = read("out/summary.json")
    assert summary["recoveries"] >= 1 and summary["regret"] is None
    paid = api.simulate("pay.toml").rewards.ravel().tolist()
    same([float(reward) for (reward,) in columns("out/trace.csv", "reward")], paid)


def descriptions():
    assert version("a2c-ucb") in command("--version")
    assert "compare" in command("-h") and "--vary" in command("compare", "--help")
    drawn = {"kind": "bernoulli", "means": "random", "arms": 2}
    write_toml("drawn.toml", scenario({"edges": PAIR}, drawn))
    options = (), ("--rounds", 999), ("--seed", 4), ("--alpha", 1.5)
    same(len({command("inspect", "drawn.toml", *option) for option in options}), 4)
    for sigma, status in ((0.3, 0), (-1, 2)):
        policy = "--policy", "dducb", "--set", f"sigma={sigma}"
        command("inspect", "drawn.toml", *policy, status=status)


def entries(comparison, labels):
    return [
        pick(one, "policy alpha ratio") + pick(one["regret"], "mean stderr")
        for one in (comparison["policies"][label] for label in labels)
    ]


def studies():
    common = "--rounds", 12, "--seed", 4, "--workers", 1, "--out", "out", "--no-report"
    policies = "--policy", "ucb1", "--policy", "coop-ucb2", "--set", "sigma=0.2", "--alpha", 1.5
    vary = "--vary", "agents=3,4", "--vary", "rewards.means=[0.9,0.1],[0.6,0.5]"
    write_toml("full.toml", scenario({"generator": "complete", "agents": 2}))
    command("compare", "full.toml", *common, *policies, *vary, "--runs", 2)
    sweep = read("out/comparison.json")
    same(pick(sweep, "scenario vary"), ["full", ["agents", "rewards.means"]])
    same(pick(sweep["points"][2]["values"], "agents rewards.means"), [4, [0.9, 0.1]])
    pinned([entries(point, ["ucb1", "coop-ucb2"]) for point in sweep["points"]], "bbc324d2c8f2b0f0")
    pinned(columns("out/runs.csv", f"agents rewards.means {RUNS}"), "ba7f88556345a0b3")
    curves = columns("out/curves.csv", "round policy agents rewards.means mean_regret stderr")
    pinned([row for row in curves if row[0] == "12"], "742d816196e64beb")
    same([api.load("out/scenario.json").agents, has_report("out")], [("1", "2", "3"), False])

    command("reproduce", *common, "--overwrite")
    funnel, paper = (read(f"out/{name}/comparison.json") for name in ("funnel-30", "paper-30"))
    same(pick(funnel, "rounds seed runs"), [12, 4, 50])
    pinned(entries(funnel, ["a2c-ucb", "robust-ucb"]), "f85518b3768f0b88")
    same(rounded(paper["baselines"]["ucb1"]["regret"]["mean"]), 121.068)
    assert not has_report("out") and not has_report("out/paper-6")


def cluster():
    write_policies()
    # Whoever loads this file leaves its process id here.
    with Path("mine.py").open("a") as file:
        file.write("import os\nopen(f'loaded-{os.getpid()}', 'w').close()\n")
    scheduler = f"tcp://{free_addresses(1)[0]}"
    local = "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    start("scheduler", "--host", scheduler, *local, program="dask")
    worker = start("worker", scheduler, "--host", "127.0.0.1", "--no-nanny", *local, program="dask")
    here, there = (
        cells(api.compare(ROUGH, ["mine.py:Plain"], runs=3, **where).rows(), "regret")
        for where in ({"workers": 2}, {"scheduler": scheduler})
    )
    same(there, here)
    Path(f"loaded-{worker.pid}").unlink()
    # Another file, which the worker cannot have kept.
    Path("other.py").write_text(Path("mine.py").read_text() + "# A copy.\n")
    options = "--vary", "policy=other.py:Plain", "--runs", 3, "--out", "out", "--no-report"
    command("compare", "rough.toml", *options, "--scheduler", scheduler)
    assert Path(f"loaded-{worker.pid}").exists()
    same(rounded(columns("out/runs.csv", "regret")), rounded(here))


def figures():
    def lines(name, *arguments):
        """What a figure's paths are, without any date or identifier that would always differ."""
        command(*arguments, "--runs", 2, "--workers", 1, "--out", "out", "--overwrite")
        return tuple(re.findall(r'\sd="([^"]*)"', Path(f"out/figures/{name}.svg").read_text()))

    def check_drawn(names):
        assert "<html" in Path("out/report.html").read_text()
        for name in names.split():
            assert Path(f"out/figures/{name}.pdf").read_bytes().startswith(b"%PDF")
            assert "<svg" in Path(f"out/figures/{name}.svg").read_text()

    write_policies()
    scales = ("--linear-x", "--linear-y"), ("--log-x", "--linear-y"), ("--linear-x", "--log-y")
    same(len({lines("regret", "simulate", "rough.toml", *scale) for scale in scales}), 3)
    check_drawn("regret spread agents pulls estimates network")
    sweep = "compare", "rough.toml", "--vary", "policy=robust-ucb,relay-thompson"
    sweep += "--vary", "delay=1,2,5"
    same(len({lines("sweep", *sweep, *scale) for scale in scales[1:]}), 2)
    check_drawn("sweep regret traffic spread agents estimates network access")


def hosts():
    write_policies()
    hub, server, a, b, c, *wrong = free_addresses(8)
    # Roles with a wrong bind here are reached only if --bind is obeyed.
    places = {
        "format": 1,
        "coordinator": {"address": hub, "bind": wrong[0]},
        "environment": {"address": server, "bind": wrong[1]},
        "agents": {"a": {"address": a, "bind": wrong[2]}, "b": b, "c": c},
    }
    write_toml("hosts.toml", places)
    # A role gives up after a second, unless its own --timeout is obeyed.
    command("deploy", "rough.toml", *CHOSEN, "--hosts", "hosts.toml", "--timeout", 1)
    command("agent", "fleet/agent-b", status=1)
    command("simulate", "--rounds", 1, "--out", "out", "--no-report")
    patient = "--timeout", PATIENCE
    pace = "--window", 4, "--checkpoint-seconds", 0.5
    ending = "--out", "out", "--overwrite", "--verify", "--no-report"
    roles = [start("coordinator", "fleet/coordinator", "--bind", hub, *patient, *pace, *ending)]
    assert "20" in command("status", "fleet/coordinator", "--address", hub, *patient)
    roles += [
        start("environment", "fleet/environment", "--bind", server, "--state", "kept", *patient),
        start("agent", "fleet/agent-a", "--bind", a, "--state", "kept-a", *patient),
        start("agent", "fleet/agent-b", *patient),
        start("agent", "fleet/agent-c", *patient),
    ]
    for role in roles:
        finish(role)
    check_mixer("out")
    assert not has_report("out")
    assert Path("kept-a").is_dir() and Path("fleet/agent-b/state").is_dir()
    assert not Path("fleet/agent-a/state").exists()


# So high that no `attempt` takes as long, however slow the machine.
WORST = 1_000_000
ESTIMATE = "count own_count value own_value mean untried failing clipped"


def deploy_live(*options, edges=PAIR, budget=100_000, status=0, **rewards):
    rewards = {"kind": "live", "arms": ["eu", "us", "ap"], "worst": WORST, "best": 0, **rewards}
    network = {"edges": edges, "budget": budget}
    write_toml("live.toml", {"policy": "adaptive-thompson", "network": network, "rewards": rewards})
    command("deploy", "live.toml", *options, status=status)


def place(**addresses):
    write_toml("hosts.toml", {"agents": addresses})
    return "--hosts", "hosts.toml"


def live_api():
    from a2c_ucb.agent import (
        ArmStatus,
        Choice,
        Estimate,
        InputError,
        LiveAgent,
        MemberStatus,
        RunError,
        Status,
    )

    def known(agent, arm):
        return rounded(fields(agent.estimates()[arm], ESTIMATE), 6)

    def arm_status(arms, arm):
        assert isinstance(arms[arm], ArmStatus)
        return rounded(fields(arms[arm], "count value failing disagrees"), 6)

    at_a, at_b, at_c, elsewhere = free_addresses(4)
    # b is heard only if it is told where to bind.
    deploy_live(*place(a=at_a, b={"address": at_b, "bind": elsewhere}, c=at_c), edges=TRIANGLE)
    a = STARTED.enter_context(LiveAgent.open("fleet/agent-a"))
    b = LiveAgent.open(bundle=Path("fleet/agent-b"), bind=at_b, state="kept", shared=True)
    assert isinstance(a.estimates()["eu"], Estimate) and a.choose().arm in ("eu", "us", "ap")
    same(known(a, "eu"), [0, 0, None, None, 0, True, False, 0])
    status = a.status()
    assert isinstance(status, Status) and isinstance(status.members["c"], MemberStatus)
    same(fields(status, "name worst best"), ["a", WORST, 0])
    same(fields(status.members["c"], "age revision arms"), [None, None, {}])

    c = STARTED.enter_context(LiveAgent.open("fleet/agent-c"))
    for agent, reward in ((a, 10_000), (b, 10_000), (c, 700_000)):
        for _ in range(5):
            choice = agent.choose(available=["eu"])
            assert isinstance(choice, Choice) and choice.arm == "eu"
            agent.report(choice=choice, reward=reward)
    for agent in (a, b):
        wait_until(lambda agent=agent: agent.estimates()["eu"].count == 15)
        same(known(agent, "eu"), [15, 5, 240_000, 10_000, 0.76, False, False, 0])
    with warnings() as logged:
        a.report(a.choose(["ap"]), -5)
    assert logged
    same(known(a, "ap"), [1, 1, 0, 0, 1, False, False, 1])

    for _ in range(3):
        c.fail(choice=c.choose(["us"]))
    c.report(c.choose(["us"]), WORST)
    assert not c.estimates()["us"].failing
    with raises(LookupError), c.attempt(available=["us"]):
        raise LookupError
    same(known(c, "us"), [5, 5, WORST, WORST, 0, False, True, 0])
    wait_until(lambda: a.status().arms["us"].failing)
    status = a.status()
    same(arm_status(status.arms, "eu"), [15, 240_000, False, True])
    same(arm_status(status.members["b"].arms, "eu"), [5, 10_000, False, False])
    same(arm_status(status.members["c"].arms, "eu"), [5, 700_000, False, True])
    same(arm_status(status.members["c"].arms, "us"), [5, WORST, True, False])
    assert status.members["c"].age >= 0 and status.members["c"].revision == 1
    wait_until(lambda: fields(a.status(), "cut_off problems") == [False, []])
    with c.attempt(["us"]) as arm:
        time.sleep(0.02)
    assert arm == "us" and not c.estimates()[arm].failing and 19 < c.estimates()[arm].value < WORST

    second = (
        "from a2c_ucb.agent import LiveAgent\n"
        f"with LiveAgent.open('fleet/agent-b', bind='{at_b}', state='kept', shared=True) as b:\n"
        "    with b.attempt(): pass\n"
    )
    finish(start("-c", second, program=sys.executable))
    same(sum(one.own_count for one in b.estimates().values()), 6)
    assert "eu" in command("status", "fleet/agent-b", "--state", "kept", "--timeout", PATIENCE)
    with raises(InputError):
        c.fail(choice)
    b.close()
    with raises(RunError):
        b.status()
    command("status", "fleet/agent-b", "--state", "kept", "--timeout", 1, status=1)


def live_changes():
    from a2c_ucb.agent import LiveAgent

    def keys():
        return [Path(f"devices/agent-{name}/secret.key").read_bytes() for name in "ab"]

    def update(*options, **changes):
        deploy_live("--out", "devices", "--update", *options, **changes)

    def heard(member):
        return a.status().members[member].revision

    at_a, at_b, at_c = free_addresses(3)
    deploy_live("--out", "devices", *place(a=at_a, b=at_b))
    before = keys()
    a, b = (STARTED.enter_context(LiveAgent.open(f"devices/agent-{name}")) for name in "ab")
    b.report(b.choose(["eu"]), 20)
    wait_until(lambda: a.estimates()["eu"].count == 1)

    grown = {"edges": TRIANGLE, "arms": ["eu", "sa"]}
    update(*place(a=at_a, b=at_b, c=at_c), "--new-key", "b", **grown)
    same([old == new for old, new in zip(before, keys(), strict=True)], [True, False])
    STARTED.enter_context(LiveAgent.open("devices/agent-c"))
    wait_until(lambda: heard("a") == 2 and heard("b") == heard("c") == 2)
    same({arm: one.count for arm, one in a.estimates().items()}, {"eu": 1, "sa": 0})

    update(**grown, worst=5, status=2)
    update("--set", "alone=true", **grown, budget=1000, timeout=0.05)
    wait_until(lambda: heard("a") == 3)
    a.choose(["sa"])
    wait_until(lambda: a.estimates()["sa"].count == 1)
    same(rounded(a.estimates()["sa"].value), WORST)
    update("--policy", "relay-thompson", **grown, half_life=0.05)
    wait_until(lambda: a.estimates()["eu"].count < 0.5)


def http_routes():
    from a2c_ucb.agent import LiveAgent

    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    at_a, at_b, http, other = free_addresses(4)

    def ask(route, body=None, token="filed", at=http, **headers):
        headers |= {"Authorization": f"Bearer {token}"} if token else {}
        data = body if body in (None, b"") else json.dumps(body).encode()
        request = urllib.request.Request(f"http://{at}{route}", data, headers)
        try:
            answer = opener.open(request, timeout=PATIENCE)
        except urllib.error.HTTPError as refusal:
            answer = refusal
        except OSError:
            return None, None
        with answer:
            text = answer.read().decode()
        return answer.status, json.loads(text) if "json" in answer.headers["Content-Type"] else text

    def report(arm, **body):
        status, choice = ask("/choose", {"available": [arm]})
        same([status, choice["arm"]], [200, arm])
        return [ask("/report", {"id": choice["id"], **body})[0] for _ in "12"]

    def metric(name, label):
        sample = rf'(?m)^a2c_ucb_{name}{{.*\b{label}="([^"]*)".*}} (\S+)'
        return {key: float(value) for key, value in re.findall(sample, ask("/metrics")[1])}

    def serve(name, at, *options, **variables):
        agent = start(
            "agent", f"fleet/agent-{name}", "--serve", "--http", at, *options, **variables
        )
        wait_until(lambda: ask("/health", token=None, at=at)[0] == 200)
        return agent

    def stop(agent):
        agent.terminate()
        finish(agent)

    places = place(a=at_a, b=at_b)
    deploy_live(*places, worst=500)
    Path("fleet/agent-a/http.token").write_text("filed\n")
    a = serve("a", http, "--state", "kept")
    same([ask("/status", token=token)[0] for token in (None, "wrong", "filed")], [401, 401, 200])
    same(pick(ask("/status")[1]["members"]["b"], "age revision arms"), [None, None, {}])
    assert ask("/choose", b"")[1]["arm"] in ("eu", "us", "ap")
    same([report("eu", reward=reward) for reward in (200, -1)], [[200, 409]] * 2)
    same([report("us", failed=True) for _ in range(5)], [[200, 409]] * 5)
    status, answer = ask("/choose", {"available": ["nowhere"]})
    assert status == 400 and answer["error"]
    wait_until(lambda: ask("/choose", {"available": ["x" * 2**20]})[0] == 413)
    assert "<html" in ask("/")[1]
    document = ask("/openapi.json")[1]
    assert document["openapi"].startswith("3.") and "post" in document["paths"]["/report"]

    # A neighbour from another deployment is refused.
    deploy_live(*places, "--out", "foreign")
    with LiveAgent.open("foreign/agent-b"):
        wait_until(lambda: sum(metric("dropped_total", "reason").values()) > 0)
    wait_until(lambda: ask("/health")[1]["cut_off"])
    same([metric("cut_off", "agent"), ask("/status")[1]["cut_off"]], [{"a": 1}, True])

    b = serve("b", other)
    asking = {"route": "/estimates", "token": None, "at": other}
    same([ask(**asking)[0], ask(**asking, Origin="http://site.example")[0]], [200, 403])
    same(ask(**asking, Host="site.example")[0], 403)
    # The token comes from the option, or else the variable, or else the file.
    Path("fleet/agent-b/http.token").write_text("filed\n")
    for options, codes in (((), [401, 200, 401]), (("--token", "given"), [401, 401, 200])):
        stop(b)
        b = serve("b", other, *options, A2C_UCB_TOKEN="variable")
        same([ask("/status", None, one, other)[0] for one in ("filed", "variable", "given")], codes)
    choice = ask("/choose", {"available": ["eu"]}, "given", other)[1]
    ask("/report", {"id": choice["id"], "reward": 400}, "given", other)

    wait_until(lambda: ask("/estimates")[1]["eu"]["count"] == 3)
    wait_until(lambda: pick(ask("/health")[1], "status cut_off") == ["ok", False])
    same(rounded(pick(ask("/estimates")[1]["eu"], ESTIMATE)), [3, 2, 200, 100, 0.6, 0, 0, 1])
    names = "pulls_total fleet_pulls estimate value own_value failing clipped_total"
    same(
        [rounded(pick(metric(name, "arm"), "eu us")) for name in names.split()],
        [[2, 5], [3, 5], [0.6, 0], [200, 500], [100, 500], [0, 1], [1, 0]],
    )
    assert metric("news_age_seconds", "peer")["b"] >= 0
    same([metric("revision", "agent"), metric("bundle_refused", "agent")], [{"a": 1}, {"a": 0}])
    status = ask("/status")[1]
    same(pick(status, "name worst best"), ["a", 500, 0])
    same(rounded(pick(status["arms"]["us"], "count value failing disagrees")), [5, 500, 1, 0])
    member = status["members"]["b"]
    assert member["age"] >= 0 and member["revision"] == member["arms"]["eu"]["count"] == 1

    wait_until(lambda: ask("/status")[1]["problems"] == [])
    Path("fleet/agent-a/agent.json").write_text("{")
    wait_until(lambda: metric("bundle_refused", "agent") == {"a": 1})
    assert ask("/status")[1]["problems"]
    # With a file in place of its state folder, it cannot save.
    Path("kept").rename("moved")
    Path("kept").touch()
    report("eu", reward=1)
    wait_until(lambda: ask("/health")[0] == 503)
    assert ask("/health")[1]["error"] and a.poll() is None
    stop(b)


def containers():
    import yaml

    def services(path):
        return yaml.safe_load(Path(path).read_text())["services"]

    Path("Dockerfile").touch()
    Path("pay.py").write_text("def pay(agent, arm, round): return 1")
    paying = {"kind": "python", "function": "pay.py:pay", "arms": ["eu"]}
    write_toml("pay.toml", scenario(rewards=paying))
    command("deploy", "pay.toml", "--compose", "--build", ".", "--out", "demo")
    assert {"setup", "coordinator", "environment"} <= set(services("demo/docker-compose.yml"))
    for word in ("${A2C_UCB_IMAGE", "${A2C_UCB_BASE", "BASE:", "./results"):
        assert word in Path("demo/docker-compose.yml").read_text(), word
    same(Path("demo/reward_function.py").read_text(), Path("pay.py").read_text())

    deploy_live("--compose", "--image", "mine:1")
    token = Path("fleet/agent-a/http.token").read_text()
    deploy_live("--update", edges=TRIANGLE)
    sidecars = pick(services("fleet/docker-compose.yml"), "agent-a agent-b agent-c")
    for port, sidecar in enumerate(sidecars, 8400):
        assert f"127.0.0.1:{port}:8400" in sidecar["ports"] and sidecar["image"] == "mine:1"
        assert "${A2C_UCB_USER" in sidecar["user"]
    assert token.strip() and Path("fleet/agent-a/http.token").read_text() == token

    nodes = place(a={"address": "north.example:7402", "node": "rack-7"}, b="south.example:7402")
    deploy_live("--swarm", *nodes, "--overwrite")
    for name, node in (("agent-a", "rack-7"), ("agent-b", "south.example")):
        service = services("fleet/stack.yml")[name]
        assert f"node.hostname == {node}" in service["deploy"]["placement"]["constraints"]
        assert service["image"] == "a2c-ucb" and Path("fleet", name, "http.token").exists()


PARTS = (
    *(python_api, python_studies, built_ins, scenario_keys, data_files, own_policies),
    *(results, recovery, descriptions, studies, cluster, figures, hosts, containers),
    *(live_api, live_changes, http_routes),
)

if __name__ == "__main__":
    parts = {part.__name__: part for part in PARTS}
    if len(sys.argv) == 1:
        print(*parts)
        sys.exit()
    # So that the processes started here are ended when this one is.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    with STARTED:
        parts[sys.argv[1]]()
