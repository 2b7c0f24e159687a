"""A finished study: opening it, adding to it, and how its figures and labels can be chosen."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from a2c_ucb.api import InputError, Relay, compare, load, open_study, simulate
from a2c_ucb.lab.reports.figures import FIGURES
from a2c_ucb.lab.simulator.engine import Batch, play
from a2c_ucb.lab.studies import playing
from a2c_ucb.policies.relay_thompson import RelayThompson
from a2c_ucb.topologies.generators import generate
from tests.helpers import ROOT
from tests.kills import kills

OWN = f"{ROOT / 'examples/own_policy.py'}:EpsilonGreedy"
TABLES = "runs", "means", "curves", "agents"
FIRST = "compare", "lossy-6", "--no-report", "--out", "out"


def tables(study):
    return [study.rows(table) for table in TABLES]


@pytest.fixture
def played(monkeypatch):
    """The policy, growth and number of each run that is played from here on."""
    runs = []

    def noting(scenario, some):
        runs.extend((scenario.policy, scenario.parameters.get("growth", 1), run) for run in some)
        return play(scenario, some)

    monkeypatch.setattr(playing, "play", noting)
    return runs


def test_an_extended_study_equals_one_played_at_once_and_repeats_no_run(played, cli, tmp_path):
    options = "--rounds", 1e2, "--seed", 4, "--label", "ucb1=Alone, at α = 2"
    policies = "--policy", "ucb1", "--policy", "relay-thompson"
    assert cli(*FIRST, *options, *policies, "--vary", "growth=1,1.5", "--runs", 2).code == 0
    assert "--extend" in cli(*FIRST, "--runs", 3).err
    for more in (("--runs", 5), ("--policy", "flooding-ucb"), ("--vary", "growth=3,1.5"), ()):
        result = cli(*FIRST, "--extend", *more)
        assert result.code == 0 and "Alone, at α = 2" in result.out
    assert len(played) == len(set(played)) == 5 * (1 + 3 + 3)
    more = "--policy", "flooding-ucb", "--vary", "growth=1,1.5,3", "--runs", 5
    assert cli(*FIRST[:-1], "whole", *options, *policies, *more).code == 0
    for name in ("runs.csv", "curves.csv", "comparison.json"):
        assert (tmp_path / "out" / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()
    assert tables(open_study("out")) == tables(open_study("whole"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("lossy-6", "--rounds", 31), "rounds was 30 and is now 31"),
        (("paper-6",), "[network] differs. Give the scenario (lossy-6)"),
        (("lossy-6", "--runs", 1), "has 2 runs already"),
        (("lossy-6", "--vary", "growth=2,3"), "needs its earlier value too"),
        (("lossy-6", "--label", "ucb=x"), "a label for 'ucb', but the policies are"),
        (("lossy-6", "--label", "ucb1=a2c-ucb"), "two policies would have the label"),
        (("lossy-6", "--label", "ucb1==1+1"), "as a formula"),
        (("lossy-6", "--quantiles", 0.9, 0.1), "two rising numbers"),
    ],
)
def test_an_extension_that_would_lose_or_confuse_results_is_refused(options, cause, cli, tmp_path):
    assert cli(*FIRST, "--rounds", 30, "--runs", 2).code == 0
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    result = cli("compare", *options, "--out", "out", "--extend")
    assert result.code == 2 and cause in result.err
    assert before == {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}


def test_only_a_sound_study_of_this_release_is_extended(cli, tmp_path, monkeypatch):
    assert "give its folder" in cli("compare", "--extend").err
    assert "holds no finished study" in cli(*FIRST, "--extend").err
    with monkeypatch.context() as earlier:
        earlier.setattr("a2c_ucb.lab.studies.compare.release", lambda: "a2c-ucb 0.0.1")
        assert cli(*FIRST, "--rounds", 5, "--runs", 1).code == 0
    assert "was played by a2c-ucb 0.0.1" in cli(*FIRST, "--extend").err
    assert len(open_study("out").rows()) == 3
    file = tmp_path / "out/study.bin"
    good = file.read_bytes()
    for content, cause in (
        (good[:-9], "is damaged"),
        (good[:99] + bytes([good[99] ^ 1]) + good[100:], "is damaged"),
        (b"", "states no format"),
        (good.replace(b"format 1", b"format 2"), "has format 2: upgrade"),
    ):
        file.write_bytes(content)
        with pytest.raises(InputError, match=cause):
            open_study("out")


@pytest.mark.long
def test_a_users_policy_is_run_only_if_it_is_named_again(cli, tmp_path):
    source = (ROOT / "examples/own_policy.py").read_text() + "open('ran', 'w').close()\n"
    (tmp_path / "mine.py").write_text(source)
    policies = ["mine.py:EpsilonGreedy", "central-ucb", "a2c-ucb"]
    labels = {"EpsilonGreedy": "ε-greedy"}
    study = compare("paper-6", policies, labels=labels, rounds=30, runs=2, out="out")
    (tmp_path / "ran").unlink()
    opened = open_study(tmp_path / "out")
    assert tables(opened) == tables(study)
    for name in FIGURES.keys() - {"sweep", "pulls"}:
        ours, theirs = (one.plot(name, Figure().subplots()) for one in (opened, study))
        assert ours.dataLim.bounds == theirs.dataLim.bounds
    assert opened.plot("regret", Figure().subplots()).lines[0].get_label() == "ε-greedy"
    refused = cli("compare", "--out", "out", "--extend", "--runs", 3)
    assert refused.code == 2 and not (tmp_path / "ran").exists()
    copy = refused.err.split()[-1]
    (tmp_path / "mine.py").write_text(source + "# edited\n")
    edited = cli("compare", "--out", "out", "--extend", "--policy", policies[0])
    assert "has changed since" in edited.err and copy in edited.err
    study = compare("paper-6", [copy], runs=3, out="out", extend=True)
    assert len(study.where({"policy": "ε-greedy"}).rows()) == 3


@pytest.mark.long
def test_a_class_is_known_again_by_how_it_plays(tmp_path):
    def defined(period):
        class Periodic(RelayThompson):
            def due(self, t, to):
                return t % period == 0

            sharing = Relay(RelayThompson.s, RelayThompson.n, when=due)

        return Periodic

    options = {"rounds": 30, "out": tmp_path / "out"}
    compare("paper-6", defined(2), runs=2, **options)
    for policies, cause in (([defined(3)], "no longer plays run 0"), ([], "Give that class again")):
        with pytest.raises(InputError, match=cause):
            compare("paper-6", policies, runs=3, extend=True, **options)
    extended = compare("paper-6", defined(2), runs=3, extend=True, **options)
    assert tables(extended) == tables(compare("paper-6", defined(2), runs=3, rounds=30))


@pytest.mark.long
def test_an_extension_that_is_killed_at_any_step_loses_nothing(played, cli, tmp_path):
    options = *FIRST, "--policy", "ucb1", "--policy", OWN, "--rounds", 10
    assert cli(*options, "--runs", 2).code == 0
    with kills(tmp_path / "out") as states:
        assert cli(*options, "--runs", 3, "--extend").code == 0
    whole, names = tables(open_study("out")), {path.name for path in (tmp_path / "out").iterdir()}
    assert len(states) > 12
    played.clear()
    for state in states:
        assert len(open_study(state).rows()) in (4, 6)
        assert cli(*options, "--runs", 3, "--extend", "--out", state).code == 0
        assert tables(open_study(state)) == whole
        assert {path.name for path in state.iterdir()} == names
    assert {run for *_, run in played} == {2}


@pytest.mark.long
def test_a_study_of_an_earlier_release_gives_its_tables(cli, tmp_path):
    study = compare("paper-6", vary={"delay": [0, 1]}, rounds=20, runs=2, out=tmp_path / "out")
    (tmp_path / "out/study.bin").unlink()
    opened = open_study("out")
    assert opened.rows() == study.rows() and opened.rows("curves") == study.rows("curves")
    with pytest.raises(InputError, match="only the rows"):
        opened.plot()
    assert "cannot be extended" in cli("compare", "--out", "out", "--extend").err


def test_each_run_can_have_a_digraph_of_its_own():
    fixed = load("random-30", {"agents": 8, "rounds": 60})
    redrawn = fixed.changed({"network.redraw": True})
    ours, theirs = (simulate(one, runs=3).curves for one in (redrawn, fixed))
    assert (ours == theirs).all(axis=1).tolist() == [True, False, False]
    scenario = redrawn._loaded
    graph = generate("random", 8, scenario.redraw.degree, scenario.redraw.seed, 2)
    edges = {"senders": graph.senders.tolist(), "receivers": graph.receivers.tolist()}
    batch = Batch(fixed._loaded.changed(**edges), range(2, 3))
    assert list(batch.rounds()) and (batch.outcome().curves == ours[2]).all()
    with pytest.raises(InputError, match='redraw needs generator = "random"'):
        load("ring-30", {"network.redraw": True})


def test_traffic_joins_each_policys_points_and_draws_a_centralized_baseline_level():
    policies = ["relay-thompson", "a2c-ucb", "central-thompson"]
    study = compare("paper-6", policies, vary={"growth": [2, 1, 1.2]}, rounds=800, runs=2)
    axes, means = study.plot("traffic", Figure().subplots()), study.rows("means")
    lines = {line.get_label(): line for line in axes.lines}
    relay = sorted((r["growth"], r["bytes"], r["regret"]) for r in means[::3])
    curve = lines["Relay TS, growth = 2 … 1"]
    assert curve.get_xydata().tolist() == [list(row[1:]) for row in relay]
    assert curve.get_linestyle() != "None" and len(lines["A2C-UCB"].get_xdata()) == 1
    assert list(lines["Centralized TS"].get_ydata()) == [means[2]["regret"]] * 2
    ticks = [tick.get_text() for tick in axes.get_xticklabels()]
    assert (
        axes.get_xlim()[0] > 0 and len(ticks) > 2 and all("10" in t and "," not in t for t in ticks)
    )


def test_a_policy_is_drawn_once_for_a_parameter_that_it_ignores():
    study = compare(
        "paper-6", ["ucb1", "relay-thompson"], vary={"growth": [1, 2]}, rounds=9, runs=1
    )
    for part, values in ((study, "12"), (study.where({"growth": 2}), "2")):
        names = part.plot("regret", Figure().subplots()).get_legend_handles_labels()[1]
        assert names == ["UCB1 (no comm.)", *(f"Relay TS, growth = {x}" for x in values)]


def test_bands_and_bars_can_be_quantiles():
    result = simulate("paper-6", rounds=50, runs=9)
    axes = result.plot("regret", Figure().subplots(), quantiles=(0.25, 1))
    band = axes.collections[0].get_paths()[0].vertices
    assert set(band[band[:, 0] == 50, 1]) == {np.sort(result.regret)[2], result.regret.max()}
    study = compare("paper-6", "a2c-ucb", vary={"rounds": [20, 50]}, runs=9)
    bars = study.plot("sweep", Figure().subplots(), quantiles=[0.75, 1]).collections[0]
    assert bars.get_segments()[1][:, 1] == pytest.approx(np.sort(result.regret)[[6, 8]])


def test_curves_start_early_and_count_traffic():
    rows = simulate("paper-6", rounds=3000).rows("curves")
    assert [row["round"] for row in rows[:9]] == [1, 2, 3, 5, 7, 10, 15, 30, 45]
    edges = len(load("paper-6")._loaded.senders)
    assert all(row["bytes"] == 176 * row["messages"] == 176 * edges * row["round"] for row in rows)


def test_whole_floats_are_taken_as_integers(capsys):
    vary = {"agents": np.logspace(2, 3, 2, base=2), "delay": [1.0], "alpha": [1.0]}
    study = compare("random-30", "ucb1", vary=vary, rounds=1e1, runs=np.float32(2), progress=True)
    assert [repr(list(row.values())[1:4]) for row in study.rows("means")] == [
        "[4, 1, 1.0]",
        "[8, 1, 1.0]",
    ]
    assert "run 4 of 4" in capsys.readouterr().err
    for options in ({"rounds": 10.5}, {"runs": 1.5}, {"seed": 1e17}):
        with pytest.raises(InputError, match=next(iter(options))):
            simulate("paper-6", **options)


@pytest.mark.parametrize(
    "name", ["handover-6", "split-6", "outages-30", "latency-30", "similar-30"]
)
def test_a_stored_study_holds_its_whole_scenario(name, tmp_path):
    study = compare(name, "thompson", rounds=5, runs=1, out=tmp_path / "out")
    (ours,), (theirs,) = open_study(tmp_path / "out")._series, study._series
    assert ours.scenario.model_dump() == theirs.scenario.as_written().model_dump()
