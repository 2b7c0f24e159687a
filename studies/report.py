"""report.html, the figures as files, curves.csv and runs.csv."""

import base64
import io
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import jinja2
import matplotlib
from matplotlib.figure import Figure

from ..common.storage import make_folder, write_atomically
from ..records.outcome import curve_rounds
from ..records.summary import agent_entries, regret_entry, traffic_entry
from ..records.trace import csv_cell
from ..scenario.model import Scenario
from . import figures
from .series import Series
from .tables import TextTable, agent_table, comparison_table, regret_table, traffic_table

_CAPTIONS = {
    "regret": "Regret over time. Bands are ±1.96 standard errors of the mean; one run has none.",
    "network": "The digraph, and the arms open to each agent.",
    "agents": "Regret and pulls for each agent, averaged over the runs.",
    "estimates": "Each agent's final estimate of its own arms in the first run, one dot each.",
}

_WHERE_MEANS_CHANGE = {
    "regret": " Dotted lines mark the changes of the means.",
    "network": " An arm is darker the longer it is the agent's best.",
    "estimates": " The true means are those of the last round.",
}


def _caption(name: str, scenario: Scenario) -> str:
    caption = _CAPTIONS[name]
    if len(scenario.periods) > 1:
        caption += _WHERE_MEANS_CHANGE.get(name, "")
    if scenario.rewards.between and name == "network":
        caption += " Each run draws its own means, and the best arms are those of the first."
    return caption


def write_report(folder: Path, series: Sequence[Series]) -> None:
    first = series[0]
    scenario, known = first.scenario, first.scenario.means is not None
    with matplotlib.rc_context(figures.STYLE), warnings.catch_warnings():
        # The browser draws the SVG's text with its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        drawn = {"regret": figures.regret(series)} if known else {}
        drawn["network"] = figures.network(scenario)
        drawn["agents"] = figures.agents(series)
        if any(one.estimates is not None for one in series):
            drawn["estimates"] = figures.estimates(series)
        shown = [
            (_save(f, folder / "figures" / name), _caption(name, scenario))
            for name, f in drawn.items()
        ]
    if known:
        write_atomically(folder / "curves.csv", "".join(_curve_lines(series)).encode())
    write_atomically(folder / "runs.csv", "".join(_run_lines(series)).encode())
    if len(series) > 1:
        top, bottom = [comparison_table(series)], []
    else:
        top = [regret_table(scenario, regret_entry(scenario, first.outcome), first.outcome.runs)]
        top.append(traffic_table(scenario, first.outcome.lost.mean()))
        bottom = [agent_table(scenario, agent_entries(scenario, first.outcome))]
    facts = (
        f"{len(scenario.agents):,} agents, {len(scenario.senders):,} edges, "
        f"{len(scenario.arms):,} arms, {scenario.rewards.kind} rewards, seed {scenario.seed}"
    )
    write_page(folder, scenario.name, facts, top, shown, bottom)


def write_page(
    folder: Path,
    title: str,
    facts: str,
    top: Sequence[TextTable],
    images: Sequence[tuple[bytes, str]],
    bottom: Sequence[TextTable],
) -> None:
    source = Path(__file__).with_name("report.html").read_text(encoding="utf-8")
    # As an image, an SVG can run no script and fetch nothing.
    inline = [(base64.b64encode(svg).decode(), caption) for svg, caption in images]
    template = jinja2.Template(source, autoescape=True, trim_blocks=True)
    page = template.render(title=title, facts=facts, top=top, images=inline, bottom=bottom)
    write_atomically(folder / "report.html", page.encode())


def _save(figure: Figure, stem: Path) -> bytes:
    """Write the figure as PDF and as SVG, and return the SVG."""
    make_folder(stem.parent)
    for kind, metadata in (("pdf", {"CreationDate": None}), ("svg", {"Date": None})):
        content = io.BytesIO()
        figure.savefig(content, format=kind, metadata=metadata)
        write_atomically(stem.with_suffix(f".{kind}"), content.getvalue())
    return content.getvalue()


def _curve_lines(series: Sequence[Series]) -> Iterator[str]:
    yield "policy,round,mean_regret,stderr\n"
    for one in series:
        mean, stderr = one.outcome.mean_curve()
        for i, round_ in enumerate(curve_rounds(one.scenario.rounds)):
            error = "" if stderr is None else repr(stderr.item(i))
            yield f"{csv_cell(one.label)},{round_},{mean.item(i)!r},{error}\n"


def _run_lines(series: Sequence[Series]) -> Iterator[str]:
    yield "policy,run,regret,worst_agent_regret,messages,bytes,lost_messages,lost_bytes\n"
    for one in series:
        outcome, known = one.outcome, one.scenario.means is not None
        for run, lost in enumerate(outcome.lost.tolist()):
            regrets = outcome.curves.item(run, -1), outcome.regrets[run].max().item()
            traffic = traffic_entry(one.scenario, lost).values()
            cells = csv_cell(one.label), run, *(regrets if known else ("", "")), *traffic
            yield ",".join(map(str, cells)) + "\n"
