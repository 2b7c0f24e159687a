"""Means that differ among agents, change or are drawn, and the regret that is counted on them."""

import csv
import json
import random

import numpy as np
import pytest
from scipy import stats

from a2c_ucb.bandit.catalogue import built_in, policy_names
from a2c_ucb.base.marks import curve_rounds
from a2c_ucb.lab.simulator.engine import play, seeded_rewards
from a2c_ucb.scenario.load import load
from a2c_ucb.scenario.random_access import random_access
from tests.helpers import PAIR, TRIANGLE, assert_equals_simulator, write_scenario
from tests.scenarios import random_scenario

TWO_WAY = TRIANGLE + "\nundirected = true"
CHANGING = """
kind = "KIND"
means = { us = 0.6, eu = 0.9, ap = 0.1 }
[rewards.agents]
2 = [0.2, 0.3, 0.8]
3 = { eu = 0.4 }
[[rewards.changes]]
round = 71
agents = { 3 = { ap = 1 } }
[[rewards.changes]]
round = 31
means = { eu = 0, us = 0.7 }
"""
BY_HAND = {
    1: {"1": (0.1, 0.9, 0.6), "2": (0.8, 0.3, 0.2), "3": (0.1, 0.4, 0.6)},
    31: {"1": (0.1, 0.0, 0.7), "2": (0.8, 0.3, 0.2), "3": (0.1, 0.4, 0.7)},
    71: {"1": (0.1, 0.0, 0.7), "2": (0.8, 0.3, 0.2), "3": (1.0, 0.4, 0.7)},
}
STEADY = CHANGING.replace('"KIND"', '"gaussian"\nsigma = 1e-6')
OWN_ROWS = 'kind = "replay"\nfile = "log.csv"\nworst = 100\nbest = 0\n'
LONG = "device,server,ms\n1,eu,10\n1,eu,30\n1,us,50\n2,eu,90\n2,us,25\n2,us,75\n"


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def test_rewards_and_regret_follow_each_agents_means_in_each_round(cli, tmp_path):
    source = write_scenario(tmp_path, rewards=STEADY, rounds=100, policy="ucb1")
    result = cli("simulate", source, "--out", "out")
    regrets, curve = dict.fromkeys("123", 0), {}
    for row in rows_of(tmp_path / "out/trace.csv"):
        means = BY_HAND[max(t for t in BY_HAND if t <= int(row["round"]))][row["agent"]]
        mean = means[("ap", "eu", "us").index(row["arm"])]
        assert float(row["reward"]) == pytest.approx(mean, abs=1e-5)
        regrets[row["agent"]] += max(means) - mean
        curve[row["round"]] = sum(regrets.values())
    summary = summary_of(tmp_path / "out")
    assert {name: one["regret"] for name, one in summary["agents"].items()} == pytest.approx(
        regrets
    )
    noted = {
        row["round"]: float(row["mean_regret"]) for row in rows_of(tmp_path / "out/curves.csv")
    }
    assert noted == pytest.approx(curve)
    assert "eu → us" in result.out and "us → ap" in result.out


@pytest.mark.parametrize("seed", range(30))
def test_random_changes_give_the_regret_of_a_plain_count(seed):
    scenario, pulls = random_scenario(seed, "ucb1", rounds=50, varied=True), []
    outcome = play(scenario, range(1), lambda t, arms, _: pulls.append(arms))
    common, own, total, curve = dict(enumerate(scenario.means.table[0, 0, 0])), {}, 0, []
    for t, arms in enumerate(pulls, 1):
        for step in (step for step in scenario.rewards.steps if step.round == t):
            common |= {k: mean for k, mean in enumerate(step.means or ()) if mean is not None}
            for i, row in step.agents.items():
                own |= {(i, k): mean for k, mean in enumerate(row) if mean is not None}
        for i, arm in enumerate(arms):
            means = {k: own.get((i, k), common[k]) for k in np.flatnonzero(scenario.allowed[i])}
            total += max(means.values()) - means[arm]
        curve.append(total)
    assert outcome.curves[0] == pytest.approx([curve[t - 1] for t in curve_rounds(50)])
    assert outcome.regrets.sum() == pytest.approx(total)


@pytest.mark.long
@pytest.mark.parametrize(
    ("law", "policy"), [('"beta"', "adaptive-thompson"), ('"gaussian"\nsigma = 2', "a2c-ucb")]
)
def test_processes_equal_the_simulator_through_changes(law, policy, processes, cli, tmp_path):
    rewards = CHANGING.replace('"KIND"', law)
    source = write_scenario(tmp_path, rewards=rewards, rounds=120, policy=policy)
    run = processes.start("run", source, "--out", "out")
    run.ends_with(0)
    assert ("pools their rewards" in run.said) == (policy == "a2c-ucb")
    assert_equals_simulator(tmp_path / "out", source)
    assert cli("verify", "out").code == 0


def test_inspect_shows_each_agents_gaps_as_they_change(cli, tmp_path):
    access = '[access]\n1 = ["ap", "us"]\n2 = "all"\n3 = "all"'
    result = cli("inspect", write_scenario(tmp_path, rewards=STEADY, tail=access, rounds=100))
    lines = [" ".join(line.split()) for line in result.out.splitlines()]
    gaps = {line.split(" 1/")[0].split(" 2/")[0]: line for line in lines if "ap (" in line}
    assert list(gaps) == ["1", "1, from round 31", "2", "3", "3, from round 31", "3, from round 71"]
    assert "ap ap (0), eu (0.6), us (0.3)" in gaps["3, from round 71"]
    assert "ap, from round 71 0.1000…1.0000 3" in lines
    # Only agent 1 loses by its access: 0.3 a round, until eu dies.
    assert "loss forced by access in 100 rounds 9.0" in lines
    assert "at round 71" in cli("inspect", tmp_path / "scenario.toml", "--rounds", 70).err


@pytest.mark.long
def test_the_warning_gives_the_loss_that_pooling_then_has(cli, tmp_path):
    rewards = 'kind = "bernoulli"\nmeans = [0.9, 0.3]\nagents = { 3 = [0.4, 0.9] }'
    source = write_scenario(tmp_path, rewards=rewards, rounds=2000, policy="relay-thompson")
    for command, *options in [
        ["inspect"],
        ["simulate", "--out", "simulate"],
        ["deploy"],
        ["compare", "--runs", 1, "--policy", "thompson", "--policy", "central-ucb"],
    ]:
        said = cli(command, source, *options).err
        for words in ("1 of the 3 agents (3)", "about 1,000", "--policy adaptive-thompson"):
            assert words in said
    assert summary_of(tmp_path / "simulate")["regret"]["mean"] == pytest.approx(1000, rel=0.25)
    for policy in ("ucb1", "thompson", "adaptive-thompson"):
        assert "pools" not in cli("inspect", source, "--policy", policy).err
    write_scenario(tmp_path, rewards=rewards.replace("[0.4, 0.9]", "[0.5, 0.4]"))
    assert "pools" not in cli("inspect", source).err


@pytest.mark.parametrize(
    ("rewards", "policy", "words"),
    [
        (
            'kind = "beta"\nagents = {1 = [1], 2 = [0]}\nchanges = [{round = 5, means = [0.5]}]',
            "ucb1",
            "round 5 alters no mean",
        ),
        ('kind = "gaussian"\nmeans = [100, 90]', "dec-thompson", "prior N(0, 1)"),
        (OWN_ROWS.replace("100", "60"), "ucb1", "beyond worst or best: 2 of 6"),
    ],
)
def test_what_makes_a_study_meaningless_is_warned_of(rewards, policy, words, cli, tmp_path):
    (tmp_path / "log.csv").write_text(LONG)
    result = cli("inspect", write_scenario(tmp_path, PAIR, rewards, policy=policy))
    assert result.code == 0 and words in result.err


def drawn_for(scenario, agent, arm, runs=400):
    arms = np.full((len(scenario.agents), runs), arm)
    return seeded_rewards(scenario, range(runs))(1, arms)[agent]


@pytest.mark.parametrize(
    "log", [LONG, "eu,Device,us\n10,1,50\n90,2,25\n30,1,\n,2,75\n0,9,0\n"], ids=["long", "wide"]
)
def test_each_agent_replays_its_own_rows(log, tmp_path):
    (tmp_path / "log.csv").write_text(log)
    scenario = load(str(write_scenario(tmp_path, PAIR, OWN_ROWS + 'agent_column = "device"')))
    found = [[set(drawn_for(scenario, agent, arm)) for arm in (0, 1)] for agent in (0, 1)]
    assert found == [[{0.9, 0.7}, {0.5}], [{0.1}, {0.75, 0.25}]]
    np.testing.assert_allclose(next(scenario.periods()).gaps()[0], [[0, 0.3], [0.4, 0]])


@pytest.mark.long
def test_missing_rows_are_named_and_access_can_follow_the_rest(processes, cli, tmp_path):
    (tmp_path / "log.csv").write_text(LONG + "3,us,5\n3,eu,NA\nstray,eu,1\n1,ap,60\n")
    keys = OWN_ROWS + 'agent_column = "device"\n'
    refused = cli("inspect", write_scenario(tmp_path, TRIANGLE, keys))
    assert refused.code == 2
    for words in ("agent '2' for arm ap; agent '3' for arm ap, eu", "access_from_rows", "stray"):
        assert words in refused.err
    access = '[access]\n1 = ["ap", "eu"]\n2 = "all"\n3 = "all"'
    source = write_scenario(tmp_path, TRIANGLE, keys + "access_from_rows = true", access, rounds=60)
    assert load(str(source)).access == ("110", "011", "001")
    processes.start("run", source, "--out", "out").ends_with(0)
    assert_equals_simulator(tmp_path / "out", source)


@pytest.mark.parametrize(
    ("log", "column"),
    [
        (LONG, "device"),
        (LONG.replace("device", "probe"), "probe"),
        ("node,eu,us\n1,10,50\n2,90,25\n", "node"),
        ("server,ms\n1,1\n2,2\n", None),
        ("round,server,ms\n1,eu,1\n2,us,2\n", None),
        ("ok,server,ms\n1,eu,1\n1,us,2\n", None),
    ],
)
def test_a_column_that_looks_like_the_device_gets_a_notice(log, column, cli, tmp_path):
    (tmp_path / "log.csv").write_text(log)
    result = cli("inspect", write_scenario(tmp_path, PAIR, OWN_ROWS))
    assert result.code == 0
    assert (f'agent_column = "{column}"' in result.err) if column else "pooled" not in result.err


def test_gaussian_rewards_follow_their_law(tmp_path):
    rewards = 'kind = "gaussian"\nmeans = [-40, 0.5]\nsigma = 3'
    scenario = load(str(write_scenario(tmp_path, PAIR, rewards)))
    for arm, mean in enumerate((-40, 0.5)):
        assert stats.kstest(drawn_for(scenario, 1, arm, 20_000), "norm", (mean, 3)).pvalue > 0.001


@pytest.mark.parametrize("policy", policy_names())
def test_a_policy_learns_gaussian_rewards_or_refuses_them_by_name(policy, cli, tmp_path):
    rewards = 'kind = "gaussian"\nmeans = [-9, -3, -6]\nsigma = 4'
    alpha = 2 if policy == "coop-ucb2" else 70
    source = write_scenario(tmp_path, TWO_WAY, rewards, rounds=400, policy=policy, alpha=alpha)
    if (policy.endswith("thompson") and policy != "dec-thompson") or policy == "dec-ucb":
        result = cli("simulate", source)
        assert result.code == 2 and f"{policy} needs rewards in 0…1" in result.err
        return
    assert "bounded_rewards" not in built_in(policy).needs
    # A policy that took σ for ½ would settle on a wrong arm in some run, and lose over 3,000.
    assert play(load(str(source)), range(100)).curves[:, -1].max() < 1200


def test_gaussian_rewards_suit_the_default_comparison_and_ask_for_a_larger_alpha(cli, tmp_path):
    source = write_scenario(tmp_path, rewards='kind = "gaussian"\nmeans = [1, 2]', rounds=20)
    result = cli("compare", source, "--runs", 2)
    assert result.code == 0 and "ucb1" in result.out and "alpha > 4" in result.err


def test_each_run_draws_its_own_means_and_is_judged_by_them(cli, tmp_path):
    rewards = 'kind = "gaussian"\nsigma = 1e-6\nmeans = "random"\narms = 3\nbetween = [2, 7]'
    source = write_scenario(tmp_path, PAIR, rewards, "[access]\n1 = [1]\n2 = [2, 3]", rounds=2)
    scenario = load(str(source), {"policy": "ucb1"})
    means = np.array([drawn_for(scenario, 0, arm) for arm in range(3)])
    assert stats.kstest(means.ravel(), "uniform", (2, 5)).pvalue > 0.001
    np.testing.assert_allclose(drawn_for(scenario, 1, 2), means[2], atol=1e-4)
    # In two rounds, agent 2 pulls each of its arms once.
    regrets = play(scenario, range(100, 400)).curves[:, -1]
    np.testing.assert_allclose(regrets, abs(means[1] - means[2])[100:], atol=1e-4)
    assert cli("simulate", source, "--runs", 400, "--out", "out").code == 0
    forced = 2 * (2 * means.max(axis=0) - means[0] - means[1:].max(axis=0)).mean()
    assert summary_of(tmp_path / "out")["access_loss"] == pytest.approx(forced, abs=1e-4)
    assert cli("verify", "out").code == 0


@pytest.mark.parametrize("seed", range(40))
def test_random_access_has_its_density_and_leaves_no_one_out(seed):
    draw = random.Random(seed)
    agents, arms = draw.randint(2, 30), draw.randint(1, 30)
    low, high = sorted(draw.uniform(0.01, 1) for _ in range(2))
    sparse, dense = (random_access(agents, arms, density, seed) for density in (low, high))
    assert sparse.any(axis=0).all() and sparse.any(axis=1).all() and (dense >= sparse).all()
    assert sparse.sum() == max(round(low * agents * arms), agents, arms)


def test_random_access_favours_no_pair_and_follows_a_seed(tmp_path):
    counts = sum(random_access(5, 4, 0.4, seed).astype(int) for seed in range(1000))
    assert abs(counts - 400).max() < 60

    def access(keys, seed):
        network = 'generator = "ring"\nagents = 20'
        path = write_scenario(tmp_path, network, tail=f"[access]\ndensity = 0.5\n{keys}", seed=seed)
        return load(str(path)).access

    assert access("", 1) == access("seed = 1", 2) != access("", 2)


SEEDED = """
def pay(agent, arm, t, rng):
    return float("inf") if t == 7 else rng.exponential({"a": 20, "b": 80}[arm])
def own(agent, arm, t, rng="mine"):
    return {"mine": 50}[rng]
"""


@pytest.mark.long
def test_a_function_may_return_latencies_and_ask_for_a_seeded_generator(processes, tmp_path):
    (tmp_path / "pay.py").write_text(SEEDED)
    rewards = 'kind = "python"\nfunction = "pay.py:pay"\narms = ["a", "b"]\nworst = 200\nbest = 0'
    source = write_scenario(tmp_path, PAIR, rewards + "\nmeans = [0.9, 0.63]", rounds=150)
    processes.start("run", source, "--out", "out").ends_with(0, "Such values are clipped")
    assert_equals_simulator(tmp_path / "out", source)
    rows = rows_of(tmp_path / "out/trace.csv")
    paid = [float(row["reward"]) for row in rows if row["arm"] == "a" and row["round"] != "7"]
    assert len(set(paid)) == len(paid) and np.mean(paid) == pytest.approx(0.9, abs=0.025)
    assert [row["reward"] for row in rows if row["round"] == "7"] == ["0.0", "0.0"]
    together = play(load(str(source)), range(3)).curves
    assert (together[2] == play(load(str(source)), range(2, 3)).curves).all()
    assert len(set(together[:, -1])) > 1
    assert json.loads((tmp_path / "out/scenario.json").read_text())["format"] == 2

    write_scenario(tmp_path, PAIR, rewards.replace("py:pay", "py:own"), rounds=1)
    play(load(str(source)), range(1), lambda t, arms, got: paid.append(got))
    assert paid[-1] == [0.75, 0.75]


def test_the_agents_own_means_may_stand_alone(tmp_path):
    rewards = 'kind = "bernoulli"\n[rewards.agents]\n2 = { us = 1 }\n1 = { us = 0, eu = 0.5 }'
    scenario = load(str(write_scenario(tmp_path, PAIR, rewards, '[access]\n1 = "all"\n2 = "us"')))
    assert next(scenario.periods()).gaps().tolist() == [[[0, 0.5], [0, 0]]]


BASE = 'kind = "bernoulli"\nmeans = [0.5, 0.4]\n'
CHANGE = "[[rewards.changes]]\nround = 9\n"


@pytest.mark.parametrize(
    ("rewards", "cause"),
    [
        (BASE + "agents = { 7 = [1, 1] }", "rewards.agents: no agent '7'"),
        (BASE + "agents = { 1 = [1] }", "rewards.agents.1: there are 2 arms and 1 means"),
        (BASE + "agents = { 1 = { 3 = 1 } }", "rewards.agents.1: no arm '3'"),
        (
            BASE + "agents = { 1 = { 2 = -1 } }",
            "agents.1.2: bernoulli means must be in 0…1, not -1",
        ),
        (BASE + "agents = { 1 = [true, 1] }", "a mean must be a finite number, not True"),
        (BASE + "agents = { 1 = 0.5 }", "rewards.agents.1: give a list"),
        (BASE + "agents = { 1 = [1, 1], ' 1' = [0, 0] }", "is there twice"),
        ('kind = "beta"\nagents = { 1 = [1, 1] }', "no mean of agent '2' for arm 1, 2"),
        (BASE + CHANGE, "a change needs means or agents"),
        (
            BASE + CHANGE + "means = [2, 0]",
            "changes at round 9: means.1: bernoulli means must be in 0…1",
        ),
        (BASE + CHANGE + "mean = [1, 0]", "did you mean 'means'?"),
        (BASE + 2 * (CHANGE + "means = [1, 0]\n"), "two changes have round 9"),
        (BASE + "[rewards.changes]\nround = 9", "with double brackets"),
        (BASE + "delivery = 0.5", "'delivery' belongs in [network]"),
        (BASE + "[access]\naccess_from_rows = true", "'access_from_rows' belongs in [rewards]"),
        (BASE + "rounds = 5", "'rounds' belongs above the first table"),
        (BASE + "[parameters]\nhalf_life = 5", "it is one of adaptive-thompson"),
        ('kind = "beta"\nagents = { 1 = [1], 2 = { a = 1 } }', "name the arms in arms"),
        (BASE + "sigma = 1", "takes no sigma"),
        (BASE + "half_life = 5", "half_life goes in [parameters]"),
        (BASE + "between = [0, 1]", 'between goes with means = "random"'),
        ('kind = "beta"\nmeans = "random"', "needs arms"),
        ('kind = "beta"\nmeans = "random"\narms = 2\nbetween = [0, 2]', "must be in 0…1, not 2"),
        ('kind = "beta"\nmeans = "random"\narms = 9999999999', "past the limit of 10,000"),
        ('kind = "gaussian"\nmeans = [1]\nsigma = 0', "rewards.sigma"),
        ('kind = "gaussian"\nmeans = [1e300]', "must be in -1e+09…1e+09"),
        (OWN_ROWS + "access_from_rows = true", "needs agent_column"),
        (OWN_ROWS + 'agent_column = "devise"', "did you mean 'device'?"),
        (OWN_ROWS + 'agent_column = "server"', "cannot tell which columns"),
        (OWN_ROWS + CHANGE + "means = [1, 0]", "takes no changes"),
        (BASE + "[access]\ndensity = 1.5", "density"),
    ],
    ids=lambda value: value[-30:],
)
def test_bad_rewards_exit_2_with_their_cause(rewards, cause, cli, tmp_path):
    (tmp_path / "log.csv").write_text(LONG)
    result = cli("inspect", write_scenario(tmp_path, PAIR, rewards))
    assert result.code == 2 and cause in result.err
