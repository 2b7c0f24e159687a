"""Every figure keeps its text inside itself and apart, whatever it is given to draw."""

import itertools
import re

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from a2c_ucb.api import InputError, compare, from_graph, load, simulate
from a2c_ucb.bandit.catalogue import policy_names
from a2c_ucb.lab.reports.figures import FIGURES
from a2c_ucb.lab.reports.looks import POLICIES
from tests.helpers import ROOT

FOUR = ["ucb1", "dec-ucb", "a2c-ucb", "relay-thompson"]
LONG = "a-device-with-a-$very$-long-name-in-the-north-west-corner-of-the-third-floor-"


def faults(figure):
    """What is wrong with the text that drawing this figure puts on it."""
    drawn, draw = {}, Text.draw

    def note(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            drawn[text] = text.get_window_extent(renderer)

    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # A layout engine draws too, before it has placed things.
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", note)
        canvas.draw()
    assert drawn
    legends = {axes.get_legend() for axes in figure.axes} - {None}
    boxes = drawn | {legend: legend.get_window_extent() for legend in legends}
    whole = figure.bbox.padded(0.5)
    found = [
        f"{one} is outside"
        for one, box in boxes.items()
        if not (whole.contains(*box.min) and whole.contains(*box.max))
    ]
    found += [
        f"{a} is over {b}"
        for a, b in itertools.combinations(drawn, 2)
        if drawn[a].padded(-0.5).overlaps(drawn[b].padded(-0.5))
    ]
    for legend in legends:
        others = [box for text, box in drawn.items() if text not in legend.get_texts()]
        if boxes[legend].padded(-0.5).count_overlaps([*others, *(a.bbox for a in figure.axes)]):
            found.append("a legend is over a label or a plot")
    return found


def test_the_check_finds_each_kind_of_fault():
    axes = Figure().subplots()
    axes.plot([0, 1], label="a line")
    assert not faults(axes.figure)
    axes.legend()
    for x in (0.5, 0.51, 2):
        axes.text(x, 0.5, "words")
    found = " ".join(faults(axes.figure))
    assert all(fault in found for fault in ("is outside", "is over Text", "a legend is over"))


@pytest.fixture
def saved(monkeypatch):
    """The faults of each figure, at the moment that a report saves it."""
    found, save = [], Figure.savefig

    def check_and_save(figure, file, **options):
        if options["format"] == "svg":
            assert figure.get_figwidth() <= 3.5 and figure.get_figheight() < 6
            assert not figure.texts and not any(axes.get_title() for axes in figure.axes)
            found.append(faults(figure))
        save(figure, file, **options)

    monkeypatch.setattr(Figure, "savefig", check_and_save)
    return found


def long_names(agents):
    graph = nx.relabel_nodes(nx.cycle_graph(agents), lambda i: f"{LONG}{i}")
    means = {f"{LONG}server-{k}": 0.9 - k / 10 for k in range(5)}
    return from_graph(graph, means, [[1, i % 2, 1, 1, 1] for i in range(agents)])


def agents(count):
    return load("random-30", {"agents": count, "degree": min(3, count - 1), "density": 0.6})


STUDIES = {
    "1 series": lambda: ("paper-6", ["a2c-ucb"], {}),
    "2 series": lambda: ("paper-6", FOUR[::2], {}),
    "8 series": lambda: ("undirected-30", policy_names()[:8], {}),
    "12 series": lambda: ("undirected-30", policy_names()[:12], {}),
    "12 alphas": lambda: ("paper-6", ["a2c-ucb"], {"alpha": [1.5**k / 8 for k in range(12)]}),
    "2 agents": lambda: (agents(2), ["a2c-ucb"], {}),
    "50 agents": lambda: (agents(50), ["a2c-ucb"], {}),
    "1,000 agents": lambda: (agents(1000), ["a2c-ucb"], {}),
    "1,000 agents, 2 series": lambda: (agents(1000), ["ucb1", "a2c-ucb"], {}),
    "long names": lambda: (long_names(6), ["a2c-ucb"], {}),
    "many long names": lambda: (long_names(28), ["ucb1"], {}),
    "a sweep": lambda: ("random-30", FOUR, {"agents": [5, 10, 20, 40]}),
    "two keys": lambda: ("paper-6", FOUR[::2], {"delivery": [1, 0.9, 0.5], "delay": [0, 1, 2, 9]}),
    "words": lambda: ("random-30", FOUR, {"network.generator": ["ring", "random", "complete"]}),
    "changing means": lambda: ("regions-30", ["adaptive-thompson"], {}),
}


@pytest.mark.parametrize("name", STUDIES)
@pytest.mark.long
def test_no_label_or_legend_is_outside_its_figure_or_over_another(name, saved, tmp_path):
    scenario, policies, vary = STUDIES[name]()
    compare(scenario, policies, vary=vary, runs=3, rounds=60, out=tmp_path)
    assert len(saved) == (tmp_path / "report.html").read_text().count("<img") >= 5
    assert not any(saved), saved


@pytest.mark.long
def test_long_policy_names_fit_too(saved, cli, tmp_path):
    source, policies = (ROOT / "examples/own_policy.py").read_text(), []
    for i in range(12):
        name = f"EpsilonGreedyWithAScheduleThatDecaysSlowlyAndAnOptimisticStartVariant{i}"
        (tmp_path / f"p{i}.py").write_text(source.replace("EpsilonGreedy", name))
        policies += ["--policy", f"p{i}.py:{name}"]
    assert cli("compare", *policies, "--runs", 2, "--rounds", 40, "--log-x", "--log-y").code == 0
    assert len(saved) >= 5 and not any(saved), saved


@pytest.mark.long
def test_the_figures_of_the_papers_claims_fit(saved, cli):
    assert cli("reproduce", "--rounds", 120, "--workers", 1).code == 0
    assert len(saved) > 7 and not any(saved), saved


@pytest.mark.parametrize("layout", [None, "constrained", "by hand"])
@pytest.mark.long
def test_every_figure_draws_onto_the_callers_axes(layout):
    one = simulate("paper-6", rounds=50, runs=3)
    sweep = compare("random-30", FOUR, vary={"agents": [4, 8]}, rounds=50, runs=3)
    before = dict(plt.rcParams)
    for name in FIGURES:
        by_hand = layout == "by hand"
        figure = Figure((11, 4.5), layout=None if by_hand else layout)
        left, right = figure.subplots(1, 2, gridspec_kw={"wspace": 0.35} if by_hand else None)
        assert (sweep if name in ("sweep", "traffic") else one).plot(name, left) is left
        assert left.has_data() and not right.has_data() and len(figure.axes) == 2
        sweep.plot(ax=right)
        assert figure.get_size_inches().tolist() == [11, 4.5]
        assert not faults(figure), name
    assert dict(plt.rcParams) == before and not plt.get_fignums()


@pytest.fixture(scope="module")
def sweep():
    return compare("random-30", FOUR, vary={"agents": [5, 10, 20, 40]}, rounds=100, runs=3)


@pytest.mark.parametrize("layout", [None, "constrained", "tight"])
def test_panels_take_titles_and_a_later_layout(layout, sweep):
    figure = Figure((8, 7), layout=layout)
    for number, (axes, name) in enumerate(zip(figure.subplots(2, 2).flat, FIGURES, strict=False)):
        axes.set_title("Before" * (number % 2))
        sweep.where({} if name == "sweep" else {"agents": 10}).plot(name, axes)
        axes.set_title(f"({number})", loc="left")
    if layout is None:
        figure.tight_layout()
    assert not faults(figure)


@pytest.mark.parametrize("log_y", [None, False, True])
@pytest.mark.parametrize("sizes", [(5, 40), (40, 5)])
def test_shared_axes_show_all_the_data_of_every_panel(sizes, log_y, sweep):
    panels = Figure((8, 3), layout="constrained").subplots(1, 2, sharex=True, sharey=True)
    for axes, size in zip(panels, sizes, strict=True):
        sweep.where({"agents": size}).plot("regret", axes, log_y=log_y, legend=False)
    drawn = np.concatenate([line.get_ydata() for axes in panels for line in axes.lines])
    low, high = panels[0].get_ylim()
    assert low <= drawn.min() and drawn.max() <= high < 3 * drawn.max()
    assert not panels[0].get_legend() and len(panels[0].get_legend_handles_labels()[1]) == 4


def test_a_legend_names_all_that_was_drawn_on_its_axes(sweep):
    axes = Figure().subplots()
    axes.plot([5, 40], [1, 9000], label=r"$\sqrt{N}$")
    for policy in ("ucb1", "a2c-ucb"):
        sweep.where({"policy": policy}).plot(ax=axes)
    assert list(drawn_lines(axes)) == [r"$\sqrt{N}$", "UCB1 (no comm.)", "A2C-UCB"]
    assert axes.get_ylim()[1] > 9000 and not faults(axes.figure)


def test_a_figure_without_axes_fits_a_column(sweep):
    figure = sweep.plot("regret").figure
    plt.close(figure)
    assert figure.get_figwidth() == 3.4 and not faults(figure)


def drawn_lines(axes):
    legend = axes.get_legend()
    names = (text.get_text() for text in legend.get_texts())
    return dict(zip(names, legend.legend_handles, strict=True))


def test_a_policy_keeps_its_look_and_no_two_are_alike_in_grey():
    assert POLICIES.keys() == set(policy_names())
    for part in ("colour", "dash", "marker"):
        assert len({getattr(look, part) for _, look in POLICIES.values()}) == len(POLICIES)
    looks = set()
    for policies, vary in (FOUR, {}), (FOUR[2::-1], {"alpha": [2, 3]}):
        study = compare("paper-30", policies, vary=vary, rounds=20, runs=2)
        line = drawn_lines(study.plot(ax=Figure().subplots()))["Dec-UCB"]
        looks.add((line.get_color(), line.get_linestyle(), line.get_marker()))
    assert len(looks) == 1


def test_an_axis_is_logarithmic_where_regrets_differ_widely_or_if_asked():
    wide = compare("paper-30", ["ucb1", "central-thompson"], rounds=500, runs=2)
    narrow = compare("paper-6", ["ucb1", "a2c-ucb"], rounds=500, runs=2)
    for study, options, scales in (
        (wide, {}, ("linear", "log")),
        (wide, {"log_y": False}, ("linear", "linear")),
        (narrow, {}, ("linear", "linear")),
        (narrow, {"log_x": True, "log_y": True}, ("log", "log")),
    ):
        axes = study.plot(ax=Figure().subplots(), **options)
        assert (axes.get_xscale(), axes.get_yscale()) == scales


def test_a_sweeps_points_and_bars_are_its_means_and_their_intervals():
    vary = {"delay": [0, 2], "agents": [4, 9, 6]}
    study = compare("random-30", ["a2c-ucb"], vary=vary, rounds=80, runs=5).where({"delay": 2})
    axes = study.plot(ax=Figure().subplots(), x="network.agents")
    rows = sorted(study.rows("means"), key=lambda row: row["agents"])
    assert axes.lines[-1].get_xydata().tolist() == [[row["agents"], row["regret"]] for row in rows]
    heights = [top[1] - bottom[1] for bottom, top in axes.collections[0].get_segments()]
    assert heights == pytest.approx([2 * 1.96 * row["stderr"] for row in rows])
    assert axes.get_xlabel() == "Number of agents N"


@pytest.mark.long
def test_a_report_leaves_out_figures_that_say_nothing(cli, tmp_path):
    def figures(*command):
        assert cli(*command, "--rounds", 20, "--out", "out", "--overwrite").code == 0
        page = (tmp_path / "out/report.html").read_text()
        linked = re.findall(r'href="figures/(\S+)\.pdf"', page)
        assert sorted(linked) == sorted(p.stem for p in (tmp_path / "out/figures").glob("*.pdf"))
        return " ".join(linked)

    assert figures("compare", "paper-30", "--runs", 1) == "regret traffic agents estimates network"
    assert figures("simulate", "paper-6") == "regret agents pulls estimates network"
    assert (
        figures("compare", "--runs", 2) == "regret traffic spread agents estimates network access"
    )
    assert b"/Type3" not in (tmp_path / "out/figures/regret.pdf").read_bytes()


@pytest.mark.parametrize(
    ("figure", "cause"),
    [("regrets", "'regret'"), ("sweep", "several values"), ("spread", "several runs")],
)
def test_a_figure_that_cannot_be_drawn_says_why(figure, cause):
    with pytest.raises(InputError, match=cause):
        simulate("paper-6", rounds=5).plot(figure, Figure().subplots())
