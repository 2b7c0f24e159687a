"""The paper's experiments, and a page that holds its claims against what they give."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from ...base.storage.files import make_folder
from ...records.folder import Results
from ...records.names import CLAIM_FIGURES
from ...records.ownership import results_in
from ...records.replacement import Claim
from ...scenario.spec import ScenarioSpec
from ..reports.page import SavedFigure, save_figure, write_page
from ..reports.report import write_comparison
from ..reports.scales import AUTOMATIC
from ..reports.series import Series
from ..reports.text_tables import TextTable, comparison_table
from ..studies.compare import Comparison, Show
from ..studies.plan import plan
from . import claim_figures, claims
from .tracking import Tracking, track

_TITLE = "The paper's experiments"
_PAPER = "Makridis and Charalambous, arXiv 2603.22881"
_ADDRESS = "https://arxiv.org/abs/2603.22881"
RUNS = 50
# Each scenario, its policies, and what its figure is in the paper.
EXPERIMENTS = {
    "paper-6": (("ucb1", "a2c-ucb"), "The paper's Figure 3: six agents, with limited access."),
    "paper-30": (("dec-ucb", "a2c-ucb", "ucb1"), "The paper's Figure 4: 30 agents, full access."),
    "funnel-30": (("a2c-ucb", "robust-ucb"), "Not in the paper: a very unbalanced digraph."),
}
_TRACKED = "paper-6", "paper-30"
ALL_RUNS = RUNS * (sum(len(policies) for policies, _ in EXPERIMENTS.values()) + len(_TRACKED))
_FIGURES = *EXPERIMENTS, *claim_figures.FIGURES
_CHOSEN = TextTable(
    "What had to be chosen",
    ("what", "choice"),
    [
        ("the six-agent digraph", "our own; the paper draws one in Figure 2, which our copy lacks"),
        ("the 30-agent digraph", "our own; the paper's text does not give one"),
        ("the reward law", "Bernoulli, with the paper's means"),
        ("alpha", "2, for A2C-UCB and UCB1; the paper asks only for more than 1"),
        ("Dec-UCB", "the directed version of 2021; the paper cites that of 2025"),
        ("the plotted values", "not in the text, so its claims are checked and not its curves"),
    ],
    links={
        "the six-agent digraph": "paper-6/report.html",
        "the 30-agent digraph": "paper-30/report.html",
    },
)


def comparisons(workers: int | None, **settings: object) -> dict[str, Comparison]:
    return {
        name: Comparison(
            plan(ScenarioSpec.read(name).overridden(settings), policies), RUNS, workers
        )
        for name, (policies, _) in EXPERIMENTS.items()
    }


def claim(results: Results, overwrite: bool) -> Claim:
    """On the page at the top, and on a folder of results for each experiment."""

    def find_ours(folder: Path) -> list[Path]:
        return [path for name in (".", *EXPERIMENTS) for path in results_in(folder / name)]

    names = [f"{name}/{file}" for name in EXPERIMENTS for file in results.names]
    if results.with_report:
        names += "report.html", *CLAIM_FIGURES
    return replace(results.claim(overwrite, tuple(names)), find_ours=find_ours)


def reproduce(results: Results, planned: Mapping[str, Comparison], show: Show) -> list[TextTable]:
    found: dict[str, list[Series]] = {}
    figures, trackings, played = [], [], 0

    def advance(runs: int, remark: str) -> None:
        show(played + runs, remark)

    for name, comparison in planned.items():
        found[name] = comparison.play(advance)
        figures += _write_experiment(results.at(results.path / name), found[name])
        played += RUNS * len(found[name])
        if name in _TRACKED:
            advance(0, "the estimates")
            trackings.append(track(found[name][1].scenario, RUNS))
            played += RUNS
    verdicts, tables = _verdicts(found, trackings), [comparison_table(s) for s in found.values()]
    if results.with_report:
        figures += [
            save_figure(results.path, name, partial(draw, trackings=trackings), AUTOMATIC)
            for name, draw in claim_figures.FIGURES.items()
        ]
        write_page(results.path, _TITLE, _PAPER, [verdicts], figures, [_CHOSEN, *tables], _ADDRESS)
    return [*tables, verdicts, _CHOSEN]


def _write_experiment(results: Results, series: Sequence[Series]) -> list[SavedFigure]:
    """Returns its figure for the page at the top, unless there is no report."""
    make_folder(results.path)
    # Programs read exactly two `policies` from these comparison.json files.
    figures = write_comparison(results, series, AUTOMATIC, baselines=len(series) - 2)
    if not figures:
        return []
    name, figure = results.path.name, figures["regret"]
    caption = f"{EXPERIMENTS[name][1]} {figure.caption}"
    return [SavedFigure(f"{name}/{figure.stem}", caption, figure.base64, f"{name}/report.html")]


def _verdicts(found: Mapping[str, Sequence[Series]], trackings: Sequence[Tracking]) -> TextTable:
    numbers = {name: number for number, name in enumerate(_FIGURES, 1)}
    rows = [
        (text, "holds" if holds else "does not hold", evidence, f"Figure {numbers[figure]}")
        for text, (holds, evidence), figure in _findings(found, trackings)
    ]
    title = f"The paper's claims, after {len(trackings[0].count_errors):,} rounds"
    links = {f"Figure {number}": f"#figure-{number}" for number in numbers.values()}
    return TextTable(title, ("claim", "verdict", "evidence", "see"), rows, links=links)


def _findings(
    found: Mapping[str, Sequence[Series]], trackings: Sequence[Tracking]
) -> Iterator[tuple[str, claims.Finding, str]]:
    """Each claim, what we found, and the figure that shows it."""
    (alone, six), (dec_ucb, thirty, thirty_alone), (funnel, robust) = found.values()
    yield "A2C-UCB beats UCB1 without communication", claims.beats(six, alone), "paper-6"
    yield "…and with 30 agents and full access", claims.beats(thirty, thirty_alone), "paper-30"
    yield "A2C-UCB beats Dec-UCB with full access", claims.beats(thirty, dec_ucb), "paper-30"
    for text, series in {
        "Regret is logarithmic, with 6 agents": six,
        "Regret is logarithmic, with 30 agents": thirty,
        "…and on any strongly connected digraph (funnel-30)": funnel,
        "The same there for our robust-ucb": robust,
    }.items():
        yield text, claims.logarithmic(series), series.scenario.name
    for text, check, figure in (
        ("The estimates μ̂ are unbiased", claims.unbiased, "bias"),
        ("ν̂ tracks the network's pulls", claims.counts_are_tracked, "counts"),
        ("ĝ finds the generation mass", claims.mass_is_found, "generation-mass"),
        ("Theorem 1 bounds each agent's regret", claims.bound_is_kept, "bound"),
    ):
        yield from ((f"{text} ({one.name})", check(one), figure) for one in trackings)
