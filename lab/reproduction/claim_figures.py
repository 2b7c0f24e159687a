"""Figures for the paper's claims about the estimates. Each draws, and returns its caption."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...records.outcome import standard_error
from ..reports.canvas import Canvas
from ..reports.looks import Look
from ..reports.regret_figures import CONFIDENCE, staggered
from .tracking import Tracking

# One for each scenario. They are no policy's.
_LOOKS = Look("#2b1a80", (), "o", hollow=True), Look("#e0105a", (4, 2), "s", hollow=True)
_LIMIT: dict[str, Any] = {"linestyle": ":", "linewidth": 0.8}
_FIRST_ROUNDS = 100


def _each(trackings: Sequence[Tracking]) -> Iterator[tuple[int, Tracking, Look]]:
    return zip(range(len(trackings)), trackings, _LOOKS, strict=True)


def bias(canvas: Canvas, trackings: Sequence[Tracking]) -> str:
    canvas.axes.axhline(0, color="grey", **_LIMIT)
    for _, one, look in _each(trackings):
        errors = CONFIDENCE * standard_error(one.biases)
        points = one.pulls.mean(axis=0), one.biases.mean(axis=0)
        bars = canvas.axes.errorbar(*points, errors, elinewidth=0.7, **look.points)
        canvas.add_to_legend(bars.lines[0], one.name)
    pulls = np.concatenate([one.pulls.mean(axis=0) for one in trackings])
    canvas.number_axis("x", "Pulls of the arm by all agents", pulls, log=True)
    canvas.number_axis("y", "Estimate − empirical mean", canvas.axes.get_ylim())
    return (
        "For each arm, how far the agents' final estimates μ̂ lie from the mean of all that it "
        f"paid. A point is the mean over the agents and {len(trackings[0].biases)} runs, with a "
        "bar for its 95% interval."
    )


def counts(canvas: Canvas, trackings: Sequence[Tracking]) -> str:
    rounds, shown = len(trackings[0].count_errors), []
    starts = np.unique(np.geomspace(1, rounds, 80).astype(int))
    for place, one, look in _each(trackings):
        errors = np.maximum.reduceat(one.count_errors, starts - 1)
        (drawn,) = canvas.axes.plot(starts, errors, markevery=staggered(place, 2), **look.line)
        canvas.add_to_legend(drawn, one.name)
        canvas.axes.axhline(one.count_bound, color=look.colour, **_LIMIT)
        shown += [*errors, one.count_bound]
    canvas.number_axis("x", "Round t", starts, log=True)
    canvas.number_axis("y", "Largest error of the pull count", shown, log=True)
    return (
        "The largest distance, over agents, arms and runs, between an agent's ν̂ and the "
        "network's true count of pulls. A dotted line is the bound c_P/min φ from Lemma 1."
    )


def generation_mass(canvas: Canvas, trackings: Sequence[Tracking]) -> str:
    errors = [one.mass_errors[:_FIRST_ROUNDS] for one in trackings]
    rounds = np.arange(len(errors[0])) + 1
    for place, one, look in _each(trackings):
        (drawn,) = canvas.axes.plot(
            rounds, errors[place], markevery=staggered(place, 2), **look.line
        )
        canvas.add_to_legend(drawn, one.name)
    canvas.number_axis("x", "Round t", rounds)
    canvas.number_axis("y", "Largest error of generation mass", errors, log=True)
    return (
        "The largest distance, over agents and arms, between an agent's ĝ and the number of "
        "agents that can pull the arm. With full access ĝ starts at its true value."
    )


def bound(canvas: Canvas, trackings: Sequence[Tracking]) -> str:
    canvas.axes.axhline(1, color="grey", **_LIMIT)
    for _, one, look in _each(trackings):
        agents = np.arange(len(one.fractions_of_bound)) + 1
        canvas.add_to_legend(
            canvas.axes.plot(agents, one.fractions_of_bound, **look.points)[0], one.name
        )
    fractions = np.concatenate([one.fractions_of_bound for one in trackings])
    canvas.number_axis("x", "Agent", [1, max(len(one.fractions_of_bound) for one in trackings)])
    canvas.number_axis("y", "Regret / bound", [*fractions, 1], log=True)
    return (
        f"Each agent's mean regret in {len(trackings[0].biases)} runs, as a fraction of "
        "Theorem 1's bound on it. The theorem says that no point lies above the dotted line."
    )


FIGURES = {"bias": bias, "counts": counts, "generation-mass": generation_mass, "bound": bound}
