"""The scenario file itself: keys, names, generators and limits."""

import csv
import json
import re

import networkx as nx
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from a2c_ucb.base.checks.names import natural_order, printable, slug
from a2c_ucb.scenario.load import load
from a2c_ucb.topologies.generators import generate
from tests.helpers import BERNOULLI, PAIR, assert_equals_simulator, write_hosts, write_scenario

GOOD = f"[network]\n{PAIR}\n[rewards]\n{BERNOULLI}\n"
HUGE = '[network]\ngenerator = "ring"\nagents = {}\n[rewards]\nkind = "bernoulli"\nmeans = {}\n'
LIVE = GOOD.replace(BERNOULLI, 'kind = "live"\narms = ["a"]')


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("round = 5\n" + GOOD, [], "unknown key 'round': did you mean 'rounds'?"),
        (GOOD.replace("edges", "edge"), [], "did you mean 'edges'?"),
        (GOOD.replace("bernoulli", "bernouli"), [], "rewards.kind"),
        (
            GOOD.replace("0.7", "1.7"),
            [],
            "rewards.means.1: bernoulli means must be in 0…1, not 1.7",
        ),
        (GOOD.replace("0.7", "nan"), [], "rewards.means.1"),
        (GOOD + "worst = 3\n", [], 'kind = "bernoulli" takes no worst'),
        (GOOD.replace("[2, 1]", "[2, 1, 3]"), [], "network.edges.1"),
        (GOOD.replace("[2, 1]", "[2, 1.5]"), [], "a name must be text or a whole number"),
        (GOOD.replace("[2, 1]", '[2, "@sum"]'), [], "as a formula"),
        (GOOD + "[access]\n1 = [1, 2, 3]\n", [], "no arm is open to agent '2'"),
        (GOOD + "[access]\n1 = [1]\n2 = [2]\n", [], "no agent can pull arm '3'"),
        (GOOD + '[access]\n1 = [1]\n2 = "all"\n', ["--policy", "dec-ucb"], "access to every arm"),
        ('access = "gone.csv"\n' + GOOD, [], "gone.csv: No such file"),
        (f"[network]\n{PAIR}\n", [], "the key 'rewards' is missing"),
        ("rounds = \n", [], "line 1"),
        ("format = 2\n" + GOOD, [], "format"),
        (GOOD, ["--rounds", 0], "rounds"),
        (GOOD, ["--alpha", "nan"], "alpha"),
        (GOOD, ["--policy", "ucb"], "did you mean 'ucb1'?"),
        (GOOD, ["--rounds", 10**10], "past the limit of 1,000,000,000"),
        (GOOD, ["--runs", 10**6], "past the limit of 100,000"),
        (HUGE.format(10**9, [0.5]), [], "past the limit of 100,000"),
        (HUGE.format(50_000, [0.5]).replace("ring", "complete"), [], "past the limit of 5,000,000"),
        (HUGE.format(2, [0.5] * 10_001), [], "past the limit of 10,000"),
        (HUGE.format(10_000, [0.5] * 1000), ["--policy", "relay-thompson"], "GiB of memory"),
        (LIVE, [], "is a live scenario"),
        ('policy = "a2c-ucb"\n' + LIVE, [], "a2c-ucb needs rounds"),
        (GOOD.replace("[network]", '[network]\ndelivery = "pdr"'), [], "in delivery_column"),
        (LIVE, ["--set", "half_life=5"], "in seconds, and goes in [rewards]"),
        (LIVE.replace('"live"', '"live"\ntimeout = 0'), [], "timeout: Input should be greater"),
        (LIVE.replace("[network]", "[network]\nbudget = 10"), [], "budget: Input should be"),
        (GOOD.replace("[network]", "[network]\nbudget = 5000"), [], "budget only with"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_a_bad_scenario_exits_2_with_its_cause(text, options, cause, cli, tmp_path):
    (tmp_path / "s.toml").write_text(text)
    result = cli("simulate", "s.toml", *options)
    assert result.code == 2 and cause in result.err


def test_the_last_of_two_values_for_a_parameter_wins_with_a_warning(cli):
    twice = "--set", "half_life=5", "--set", "half_life=7"
    result = cli("inspect", "--policy", "adaptive-thompson", *twice)
    assert "half_life = 7" in result.out and "half_life two values" in result.err


@pytest.mark.long
def test_run_refuses_what_it_cannot_play(cli, tmp_path):
    (tmp_path / "s.toml").write_text(HUGE.format(100_000, [0.5]))
    for arguments, cause in [
        (["s.toml"], "GiB of memory"),
        (["--policy", "central-ucb"], "only the simulator"),
        (["paper6"], "did you mean 'paper-6'?"),
        (["--resume"], "no unfinished run"),
    ]:
        result = cli("run", *arguments)
        assert result.code == 2 and cause in result.err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_from_windows_is_the_same(encoding, tmp_path):
    path = write_scenario(tmp_path, 'edges = [["é", "b"], ["b", "é"]]')
    clean = load(str(path))
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    assert not load(str(path)).differences(clean)


def test_the_order_of_edges_and_arms_changes_nothing(tmp_path):
    one = load(
        str(
            write_scenario(
                tmp_path,
                'edges = [["n10", "n2"], ["n2", "n10"]]',
                'kind = "beta"\nmeans = {b = 0.1, a = 0.2}',
            )
        )
    )
    two = load(
        str(
            write_scenario(
                tmp_path,
                'edges = [["n2", "n10"], ["n10", "n2"]]',
                'kind = "beta"\nmeans = {a = 0.2, b = 0.1}',
            )
        )
    )
    assert not one.differences(two)
    assert (one.agents, one.arms, one.rewards.means) == (("n2", "n10"), ("a", "b"), (0.2, 0.1))


def test_an_unlabelled_matrix_is_refused_where_the_order_of_arms_is_in_doubt(cli, tmp_path):
    (tmp_path / "c.csv").write_text("1,0\n1,1\n")
    source = write_scenario(
        tmp_path, PAIR, 'kind = "beta"\nmeans = {b = 0.1, a = 0.2}', access="c.csv"
    )
    result = cli("inspect", source)
    assert result.code == 2 and "the order is ambiguous" in result.err


@given(
    st.sampled_from(["ring", "complete", "star", "grid", "random"]),
    st.integers(2, 40),
    st.integers(0, 99),
)
def test_generators_give_strongly_connected_digraphs(kind, size, seed):
    graph = generate(kind, size, 3, seed)
    edges = list(zip(graph.senders.tolist(), graph.receivers.tolist(), strict=True))
    assert graph.agents == tuple(str(i + 1) for i in range(size))
    assert nx.is_strongly_connected(nx.DiGraph(edges))
    counts = {"ring": size, "complete": size * (size - 1), "star": 2 * size - 2}
    counts["random"] = min(3 * size, counts["complete"])
    assert len(edges) == counts[kind] if kind in counts else graph.out_degree.max() <= 4


def test_the_random_generator_follows_its_seed():
    first, again, other = (generate("random", 20, 3, seed).receivers.tolist() for seed in (1, 1, 2))
    assert first == again != other


@given(st.sets(st.text(st.characters(codec="utf-8"), min_size=1), min_size=2))
def test_any_names_have_one_order_and_safe_forms(names):
    assert natural_order(names) == natural_order(sorted(names, reverse=True))
    assert len({slug(name) for name in names}) == len(names)
    for name in names:
        assert re.fullmatch("[a-z0-9][a-z0-9-]{0,40}", slug(name))
        assert not re.search("[\x00-\x1f\x7f-\x9f]", printable(name))


@pytest.mark.long
def test_odd_names_come_back_unchanged_and_do_no_harm(processes, cli, tmp_path):
    agents = ['../Zoë, "Z"', "007", "<script>alert(1)</script>\x1b[2J[bold]${HOME}"]
    arms = ["$\\frac$", "東京\n2", "-5"]
    edges = json.dumps(list(zip(agents, agents[1:] + agents[:1], strict=True)))
    means = ", ".join(f"{json.dumps(arm)} = 0.5" for arm in arms)
    source = write_scenario(
        tmp_path, f"edges = {edges}", f'kind = "beta"\nmeans = {{{means}}}', rounds=20
    )
    run = processes.start("run", source, "--out", "out")
    hosts = {"coordinator": "hub:1", "environment": "hub:2"}
    for port, agent in enumerate(agents, 3):
        hosts[json.dumps(agent)] = {"address": f"hub:{port}", "node": "${NODE}"}
    swarm = ["--swarm", "--hosts", write_hosts(tmp_path, hosts), "--image", "$IMAGE"]
    for options in ([], ["--compose"], swarm):
        deployed = cli("deploy", source, "--out", "deep/fleet", "--overwrite", *options)
        assert deployed.code == 0 and "\x1b" not in deployed.out
    assert [path.name for path in (tmp_path / "deep").iterdir()] == ["fleet"]
    assert (tmp_path / "deep/fleet/agent-007").is_dir()
    stack = (tmp_path / "deep/fleet/stack.yml").read_text()
    # Docker reads $$ as a dollar sign, and any other $ as the start of a variable.
    assert "$" not in stack.replace("$$", "")
    services = yaml.safe_load(stack)["services"]
    assert services["agent-007"]["image"] == "$$IMAGE"
    placement = services["agent-007"]["deploy"]["placement"]
    assert placement == {"constraints": ["node.hostname == $${NODE}"]}
    assert all(re.fullmatch("[a-z0-9-]+", name) for name in services)
    run.ends_with(0, "Zoë", "\\x1b[2J[bold]")
    assert "\x1b" not in run.said + cli("inspect", source).out
    assert set(assert_equals_simulator(tmp_path / "out", source)["agents"]) == set(agents)
    with (tmp_path / "out/trace.csv").open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert {row["agent"] for row in rows} == set(agents) and {row["arm"] for row in rows} == set(
        arms
    )
    page = (tmp_path / "out/report.html").read_text()
    assert "<script" not in page and "&lt;script&gt;" in page
    assert cli("verify", "out").code == 0
