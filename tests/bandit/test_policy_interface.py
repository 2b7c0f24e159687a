"""Writing a policy: what it is given, and what it is told of its mistakes."""

import textwrap

import networkx as nx
import numpy as np
import pytest
from scipy import stats

from a2c_ucb import api
from a2c_ucb.api import InputError, Parameter, PerAgent, PerArm, Policy, simulate
from a2c_ucb.bandit.catalogue import OwnPolicy, built_in, policy_names
from a2c_ucb.bandit.player import Player
from a2c_ucb.lab.simulator.check import check_policy
from a2c_ucb.scenario.choice import policy_fields
from a2c_ucb.scenario.load import load
from tests.helpers import ROOT, simulated, write_scenario
from tests.scenarios import random_scenario
from tests.world import World

HEAD = """\
import itertools, math, random
import numpy as np
from a2c_ucb.api import *
calls = itertools.count()
class Base(Policy):
    s, n = PerArm(), PerArm()
    sharing = PushSum(s, n)
    def scores(self, t):
        return self.beta(1 + self.s, 1 + self.n)
    def learn(self, t, pulled, reward):
        self.s += pulled * reward
        self.n += pulled
class Mine(Base):
"""
SCORES, LEARN = "def scores(self, t):\n    ", "def learn(self, t, pulled, reward):\n    "
WHEN, GATED = "def due(self, t, to):\n    ", "\nsharing = PushSum(Base.s, Base.n, when=due)"
START = "\ndef start(self):\n    "
# The body of a class, the words that its error must hold, and the line of the body that it names.
MISTAKES = {
    "exception": (SCORES + "return {}[t]", "`scores` in round 1 raised KeyError", 2),
    "exit": (LEARN + "raise SystemExit", "`learn` in round 1 raised SystemExit", 2),
    "syntax": (SCORES + "return (", "SyntaxError", 2),
    "import": ("import not_installed", "travels alone", 1),
    "signature": ("def learn(self, reward): pass", "positional argument", 1),
    "no return": (SCORES + "self.s + 1", "must be made of numbers, not None", 1),
    "flat scores": (SCORES + "return np.ones(self.arm_count)", "wrong shape: (9,)", 1),
    "one score": (SCORES + "return self.sum_over_arms(self.s)", "a number for each arm", 1),
    "flat state": (LEARN + "self.s = np.ones(9)", "`s` has the wrong shape", 2),
    "wide state": ("x = PerAgent()\n" + LEARN + "self.x = pulled", "`x` has the wrong shape", 3),
    "not deterministic": (
        "x = PerArm(deterministic=True)\n" + LEARN + "self.x = pulled",
        "It is deterministic",
        3,
    ),
    "NaN score": (SCORES + "return self.s / self.n", "a score is NaN", 1),
    "infinite state": (LEARN + "self.s += 1 / self.n", "`s` is not finite", 2),
    "NaN written in": (LEARN + "self.s[...] = np.nan", "`s` is not finite", 1),
    "late NaN": (LEARN + "self.s += np.sqrt(70.0 - t)", "round 71", 2),
    "bad Beta": (SCORES + "return self.beta(self.s, 1)", "must be positive and finite", 2),
    "bad estimates": ("def estimates(self): return [1, 2]", "`estimates` has the wrong shape", 1),
    "bad weight": (
        "sharing = WeightedAverage(Base.s)\ndef link_weight(self, a, b): return np.nan",
        "one finite number",
        2,
    ),
    "state in scores": (SCORES + "self.n += 1", "state may change only in", 2),
    "given changed": (LEARN + "self.access[...] = 1", "read-only", 2),
    "not asked for": (SCORES + "return self.s * self.alpha", 'list "alpha" in', 2),
    "all agents": (SCORES + "return self.sum_over_agents(self.s)", '"all_agents"', 2),
    "undeclared": (LEARN + "self.last = reward", "`last` is hidden state", 2),
    "numpy random": (SCORES + "return np.random.random(self.s.shape)", "own random numbers", 1),
    "rare random": (LEARN + "self.s += random.random() * (t > 190)", "own random numbers", 1),
    "global": (SCORES + "return self.s + next(calls)", "hidden state in a global", 1),
    "seeded generator": (
        SCORES + "return self.s + self.own.random()" + START + "self.own = random.Random(1)",
        "generator of random numbers that `start` made",
        1,
    ),
    "hidden list": (
        LEARN + "self.log.append(t); self.s += len(self.log)" + START + "self.log = []",
        "It has hidden state",
        1,
    ),
    "sum over agents": (
        SCORES + "return self.s + self.n.sum(axis=0, keepdims=True)",
        "a sum over agents",
        1,
    ),
    "whole array": (LEARN + "self.s += pulled * reward.mean()", "looks across agents", 1),
    "once counts are large": (
        "dead = PerArm()\n" + LEARN + "super().learn(t, pulled, reward)\n"
        "    mean, radius = self.s / (1 + self.n), 2 / np.sqrt(1 + self.n)\n"
        "    self.dead = np.maximum(self.dead, mean + radius < (mean - radius).max())",
        "looks across agents",
        2,
    ),
    "now and then": (LEARN + "self.s += reward.sum() * (t % 64 == 0)", "looks across agents", 1),
    "if on an array": (LEARN + "if reward > 0: pass", "Use np.where", 2),
    "pulled as index": (LEARN + "self.n[pulled] += 1", "so multiply by it", 2),
    "widened in place": ("x = PerAgent()\n" + LEARN + "self.x += pulled", "holds one number", 3),
    "returned state": (LEARN + "return self.s + pulled", "and return nothing", 1),
    "starting value": ("x = PerArm(1.0)", "set it in a `start` method", 1),
    "misspelt flag": ("share_after_pull = True", "mean `shares_after_pull`?", None),
    "misspelt sharing": ("shares = Maximum(Base.s)", "mean `sharing`?", None),
    "flag as text": ("shares_after_pull = 'False'", "must be True or False", None),
    "own alpha": ("alpha = Parameter(2.0)", 'List "alpha" in', None),
    "across runs": (LEARN + "self.s += reward.mean(axis=2, keepdims=True)", "across runs", 1),
    "unordered sum": (
        SCORES + "return self.s + self.uniform().sum(axis=1, keepdims=True)",
        "self.sum_over_arms",
        1,
    ),
    "init": ("def __init__(self): pass", "it has an `__init__`", None),
    "reserved": ("access = PerArm()", "`access` is a name that Policy uses", None),
    "one for two": ("a = b = PerArm()", "a declaration of their own", None),
    "unknown need": ("needs = 'undirectd'", "did you mean 'undirected'?", None),
    "named by text": ("sharing = PushSum('s')", "the policy's state itself, not 's'", None),
    "no way": ("sharing = PushSum", "must be a way of sharing", None),
    "sent twice": ("sharing = PushSum(Base.s), Maximum(Base.s)", "in `sharing` twice", None),
    "deaf relay": ("sharing = Relay(Base.s)", "a `hear` method must keep it", None),
    "deaf to neighbours": ("sharing = Neighbours(Base.s)", "must combine them", None),
    "no method": ("sharing = PushSum(Base.s, when=lambda *_: True)", "written above", None),
    "when in numbers": (WHEN + "return self.n" + GATED, "must return True or False", 1),
    "flat when": (WHEN + "return np.ones(9, bool)" + GATED, "wrong shape: (9,)", 1),
    "when across agents": (
        WHEN + "return self.n > self.n.mean(axis=0, keepdims=True)" + GATED,
        "what it chooses to send differs when one agent is played alone",
        1,
    ),
    "when fails": (WHEN + "return to.asks" + GATED, 'list "asks" in', 2),
    "whole receivers": (WHEN + "return to == 0" + GATED, "compare to.agent or to.place", 2),
    "shrinking": ("sharing = Relay(Base.s, growth=0.5, count=Base.s)", "at least 1", 1),
    "growth of nothing": ("sharing = Relay(Base.s, growth=2)", "needs count=", 1),
    "terms apart": ("sharing = Relay(Base.s, apart=True, terms=abs)", "has no terms", 1),
    "table kept": (
        "sharing = Relay(Base.s, apart=True)\ndef hear(self, t, heard): self.n = heard[0]",
        "Reduce it over its first axis",
        2,
    ),
    "apart as a rate": ("sharing = Relay(Base.s, apart=1.2)", "True or False", 1),
    "origins across agents": (
        "sharing = Relay(Base.s, apart=True)\n"
        "def hear(self, t, heard): self.n += heard[0].max(axis=(0, 1))[None]",
        "looks across agents",
        None,
    ),
    "bad default": ("c = Parameter(-1.0, above=0)", "must be above 0", 1),
}


@pytest.mark.parametrize("case", MISTAKES)
def test_a_mistake_is_named_with_its_file_and_line(case, cli, tmp_path):
    body, words, line = MISTAKES[case]
    (tmp_path / "mine.py").write_text(HEAD + textwrap.indent(body, "    "))
    source = write_scenario(
        tmp_path, rewards=f'kind = "beta"\nmeans = {[0.1, 0.5, 0.9] * 3}', rounds=200
    )
    # Only one of these gets past the check, which is before any process or file.
    command = "simulate" if case == "late NaN" else "run"
    result = cli(command, source, "--policy", "mine.py:Mine", "--out", "out")
    assert result.code == 2 and words in result.err
    assert (
        f"mine.py, line {HEAD.count(chr(10)) + line})" in result.err
        if line
        else "mine.py" in result.err
    )
    assert not list(tmp_path.glob("out/*"))


@pytest.mark.parametrize("name", policy_names())
def test_a_built_in_policy_is_also_a_valid_one_of_a_users(name):
    file = ROOT / "policies" / f"{name.replace('-', '_')}.py"
    imports = [line for line in file.read_text().splitlines() if "a2c_ucb" in line]
    assert [line.partition(" import ")[0] for line in imports] == ["from a2c_ucb.api"]
    as_own = random_scenario(3, f"{file}:{built_in(name).policy.__name__}")
    check_policy(as_own)
    (ours, outcome), (theirs, other) = simulated(random_scenario(3, name)), simulated(as_own)
    assert not as_own.blueprint.built_in
    assert ours == theirs and outcome.state.tobytes() == other.state.tobytes()


EVERYTHING = """
import numpy as np
from a2c_ucb.api import *
class Everything(Policy):
    a, b, c, d, e, others = (PerArm() for _ in range(6))
    level, huge, clock = PerAgent(), PerAgent(), PerAgent(deterministic=True)
    sharing = PushSum(a, clock), Average(b, huge), WeightedAverage(c, level), Maximum(d), Relay(e)
    shares_after_pull = AFTER
    needs, published = "largest_degree", level
    def start(self):
        self.a, self.clock, self.huge = self.normal(), self.agent + self.out_degree, -1e200
    def link_weight(self, own, theirs):
        return 1 / (self.largest_degree + own + 2 * theirs)
    def scores(self, t):
        return self.a + self.b * self.c + self.level * self.normal() + self.d - self.others
    def hear(self, t, heard):
        self.a, self.clock, self.b, self.huge, self.c, self.level, self.d, self.others = heard
        self.level *= self.uniform(per_arm=False)
    def learn(self, t, pulled, reward):
        self.a, self.b = self.b - pulled * reward, self.a
        self.c += self.beta(2, 1 + reward) * self.clock / self.in_degree
        self.d = self.d / 2 + self.uniform() - self.max_over_arms(self.c)
        self.e += pulled
        self.level += self.sum_over_arms(self.a) / self.rounds
"""


@pytest.mark.parametrize("after", [False, True])
def test_a_policy_that_uses_everything_equals_the_simulator_through_faults(after, tmp_path):
    (tmp_path / "all.py").write_text(EVERYTHING.replace("AFTER", str(after)))
    for seed in range(5):
        scenario = random_scenario(seed, f"{tmp_path / 'all.py'}:Everything", 6, 30, lossy=seed > 2)
        check_policy(scenario)
        world = World(scenario, tmp_path / str(seed), seed, 1 + 4 * seed, 0.3)
        world.loss, world.calm_at = 0.05, 4
        world.run_until(lambda w=world: w.machines.get(-1) and w.recorder.round >= 10)
        world.crash(1)
        world.finish_and_check()
        assert world.recorder.recoveries == 1


def test_a_large_state_that_is_not_finite_is_named_with_its_line_soon_after():
    class Spoilt(Drawing):
        def learn(self, t, pulled, reward):
            self.bell += np.sqrt(70.0 - t)

    line = Spoilt.learn.__code__.co_firstlineno + 1
    for rounds, found in ((200, 80), (75, 75)):
        with pytest.raises(InputError, match=rf"by round {found}, `bell` is not .* line {line}\)"):
            simulate("paper-30", policy=Spoilt, rounds=rounds, runs=20)


class Drawing(Policy):
    first, second, bell, share = (PerArm() for _ in range(4))
    coin = PerAgent()

    def scores(self, t):
        return self.uniform()

    def learn(self, t, pulled, reward):
        self.first, self.second, self.bell = self.uniform(), self.uniform(), self.normal()
        self.share, self.coin = self.beta(2, 5), self.uniform(per_arm=False)


def test_draws_follow_their_laws_and_are_unrelated():
    scenario = load("paper-30").changed(**policy_fields([OwnPolicy.of(Drawing)], {})[0])
    player, seen = Player(scenario.blueprint, scenario.cohort(range(60))), []
    for t in (1, 2):
        player.learn(t, player.choose(t), np.zeros((30, 60)))
        policy = player.policy
        seen += [player.scores(t), policy.first.copy(), policy.second.copy()]
        seen += [stats.norm.cdf(policy.bell), stats.beta.cdf(policy.share, 2, 5)]
    seen += [np.roll(policy.first, 1, axis) for axis in range(3)]
    for draws in (*seen, policy.coin):
        assert stats.kstest(draws.ravel(), "uniform").pvalue > 0.001
    related = np.corrcoef([draws.ravel() for draws in seen]) - np.eye(len(seen))
    assert abs(related).max() < 0.04
    assert abs(np.corrcoef(policy.coin.ravel(), policy.first[:, 0].ravel())[0, 1]) < 0.1


def test_a_class_with_no_source_file_plays_in_the_python_api():
    cell = {}
    exec(compile((ROOT / "examples/own_policy.py").read_text(), "<cell 3>", "exec"), cell)
    graph, options = nx.cycle_graph(4), {"rounds": 200, "runs": 3, "parameters": {"c": np.int64(4)}}
    result = simulate(graph, [0.2, 0.9], policy=cell["EpsilonGreedy"], **options)
    by_name = f"{ROOT / 'examples/own_policy.py'}:EpsilonGreedy"
    assert (result.curves == simulate(graph, [0.2, 0.9], policy=by_name, **options).curves).all()
    assert (result.pulls.argmax(axis=1) == 1).all() and abs(
        result.estimates - [0.2, 0.9]
    ).max() < 0.3
    assert np.isnan(simulate(graph, [0.2, 0.9], policy=Drawing, rounds=2).estimates).all()
    with pytest.raises(InputError, match="subclass of Policy"):
        simulate(graph, [0.5], policy=Drawing())


def test_a_score_of_minus_infinity_never_leads_to_anothers_arm():
    class Hopeless(Drawing):
        def scores(self, t):
            return np.where(self.access, -np.inf, np.nan)

    access = np.array([[1, 0, 0], [0, 1, 1]])
    result = simulate(nx.path_graph(2), [0.5] * 3, access, policy=Hopeless, rounds=30)
    assert ((result.pulls > 0) == access).all()


@pytest.mark.parametrize(
    ("parameter", "good", "bad"),
    [
        (Parameter(0.5, above=0, at_most=1), {"1e-3": 0.001, 1: 1.0}, [0, 1.5, "nan", "x", True]),
        (Parameter(3, at_least=1), {" 7": 7, 1: 1, 2.0: 2, "1e3": 1000}, ["2.5", 2.5, 0, None]),
        (Parameter(False), {"True": True, False: False}, ["yes", 1]),
        (Parameter("a", choices=("a", "1")), {"1": "1"}, ["b", 1]),
        (Parameter(None), {None: None, "None": None, "2": 2.0}, [[1], 10**400]),
    ],
)
def test_parameters_are_checked_and_keep_their_type(parameter, good, bad):
    assert [repr(parameter.checked(value)) for value in good] == list(map(repr, good.values()))
    for value in bad:
        with pytest.raises(ValueError, match="must be"):
            parameter.checked(value)


def test_the_manual_lists_the_whole_interface():
    manual = (ROOT / "docs/reference/policy-api.md").read_text() + (
        ROOT / "docs/reference/python.md"
    ).read_text()
    names = [*api.__all__, *vars(Policy), *Policy.__annotations__]
    missing = [n for n in names if n[0] != "_" and f"`{n}" not in manual.replace("`self.", "`")]
    assert not missing
