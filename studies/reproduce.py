"""The paper's two experiments, and its claims held against what they give."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..common.storage import make_folder
from ..records.folder import Results
from ..records.outcome import curve_rounds
from ..records.ownership import RESULT_FILES, results_in
from ..records.replacement import Claim
from ..scenario.load import load_each
from .compare import compare, contenders, write_comparison
from .report import write_page
from .series import Series
from .tables import TextTable, comparison_table

RUNS = 50
# Each scenario, and the rival that the paper sets against A2C-UCB on it.
EXPERIMENTS = {"paper-6": "ucb1", "paper-30": "dec-ucb"}
_CHOSEN = TextTable(
    "What the paper does not give, and had to be chosen",
    ("what", "choice"),
    [
        ("the digraphs", "our own: see the built-in scenarios paper-6 and paper-30"),
        ("the reward law", "Bernoulli, with the paper's means"),
        ("alpha", "2, for A2C-UCB and UCB1; the paper asks only for more than 1"),
        ("Dec-UCB", "the directed version of 2021; the paper cites that of 2025"),
        ("the plotted values", "not in the text, so its claims are checked and not its curves"),
    ],
)


def claim(results: Results, overwrite: bool) -> Claim:
    """On the page at the top, and on a folder of results for each experiment."""

    def find_ours(folder: Path) -> list[Path]:
        return [path for name in (".", *EXPERIMENTS) for path in results_in(folder / name)]

    names = ("report.html", *(f"{name}/{file}" for name in EXPERIMENTS for file in RESULT_FILES))
    return replace(results.claim(overwrite, names), find_ours=find_ours)


def reproduce(results: Results, workers: int | None, **settings: object) -> list[TextTable]:
    scenarios = {
        name: load_each(name, settings, [rival, "a2c-ucb"]) for name, rival in EXPERIMENTS.items()
    }
    folders = {name: Results(results.path / name) for name in EXPERIMENTS}
    for folder in folders.values():
        make_folder(folder.path)
    found = {}
    for name in EXPERIMENTS:
        found[name] = compare(contenders(scenarios[name]), RUNS, workers)
        write_comparison(folders[name], found[name])
    unbalanced = compare(contenders(load_each("funnel-30", settings, ["a2c-ucb"])), 10, workers)
    claims = [
        _beats("A2C-UCB beats UCB1 without communication", found["paper-6"]),
        _beats("A2C-UCB beats Dec-UCB with 30 agents and full access", found["paper-30"]),
        _logarithmic("Regret is logarithmic, with 6 agents", found["paper-6"][1]),
        _logarithmic("Regret is logarithmic, with 30 agents", found["paper-30"][1]),
        _logarithmic("…and on any strongly connected digraph (funnel-30)", unbalanced[0]),
    ]
    tables = [comparison_table(series) for series in found.values()]
    tables += [TextTable("The paper's claims", ("claim", "verdict", "evidence"), claims), _CHOSEN]
    images = [
        (
            (results.path / name / "figures/regret.svg").read_bytes(),
            f"{name}: see {name}/report.html",
        )
        for name in EXPERIMENTS
    ]
    facts = "Makridis and Charalambous, arXiv 2603.22881"
    write_page(results.path, "The paper's experiments", facts, tables[2:], images, tables[:2])
    return tables


def _verdict(holds: bool) -> str:
    return "holds" if holds else "does not hold at this horizon"


def _beats(claim: str, series: Sequence[Series]) -> tuple[str, str, str]:
    """By more than three standard errors of the difference between paired runs."""
    rival, ours = series
    gains = rival.outcome.curves[:, -1] - ours.outcome.curves[:, -1]
    error = gains.std(ddof=1) / math.sqrt(len(gains))
    return (
        claim,
        _verdict(gains.mean() > 3 * error),
        f"less regret by {gains.mean():,.1f} ± {error:.1f}",
    )


def _logarithmic(claim: str, series: Series) -> tuple[str, str, str]:
    """Doubling the rounds adds the same to a logarithm each time, and twice as much to a line."""
    rounds, curve = curve_rounds(series.scenario.rounds), series.outcome.mean_curve()[0]
    quarter, half, whole = (float(curve[max(len(rounds) // part - 1, 0)]) for part in (4, 2, 1))
    growth = (whole - half) / max(half - quarter, 1e-9)
    evidence = f"the last doubling of rounds adds {growth:.2f} times the one before (log 1, line 2)"
    return claim, _verdict(growth < math.sqrt(2)), evidence
