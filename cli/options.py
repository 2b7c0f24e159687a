"""Arguments and options that several commands share."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Option

from ..base.checks import limits
from ..base.checks.errors import InputError
from ..base.checks.numbers import as_integer

log = logging.getLogger(__name__)

DEFAULT_SCENARIO = "paper-6"


def _finite(seconds: float | None) -> float | None:
    if seconds is not None and not math.isfinite(seconds):
        raise BadParameter("give a finite number of seconds")
    return seconds


def integer(text: str) -> int:
    """It may be written as 1e3."""
    try:
        return int(as_integer(text))
    except ValueError:
        raise BadParameter(f"{text!r} is not a valid integer.") from None


def _count(text: str) -> int:
    if (count := integer(text)) < 1:
        raise BadParameter(f"{count} is not in the range x>=1.")
    return count


def count_option(help: str) -> Any:
    return Option(parser=_count, metavar="INTEGER", help=help)


SCENARIO = Argument(
    metavar="[SCENARIO]",
    help="A TOML file, or a built-in name such as paper-6 (the default), paper-30 or regions-30.",
    show_default=False,
)
Source = Annotated[str, SCENARIO]
Rounds = Annotated[
    int | None, Option(parser=integer, metavar="INTEGER", help="Override the scenario's rounds.")
]
Seed = Annotated[
    int | None, Option(parser=integer, metavar="INTEGER", help="Override the scenario's seed.")
]
Policy = Annotated[
    str | None,
    Option(help="Override the scenario's policy: a2c-ucb, relay-thompson, …, or FILE.py:CLASS."),
]
Parameters = Annotated[
    list[str] | None,
    Option("--set", metavar="NAME=VALUE", help="Set a parameter of the policy; repeat for each."),
]
Alpha = Annotated[float | None, Option(help="Override the scenario's alpha.")]
Out = Annotated[
    Path | None,
    Option(metavar="DIR", help="Where the results go; by default a new folder in runs/."),
]
Overwrite = Annotated[
    bool, Option("--overwrite", help="Replace what an earlier command left in DIR.")
]
NoReport = Annotated[
    bool, Option("--no-report", help="Leave out the page and the figures, which take time to draw.")
]
Runs = Annotated[int, count_option("Monte Carlo runs.")]
Workers = Annotated[
    int | None, Option(min=1, help="Processes to use; by default one for each core.")
]
LogX = Annotated[
    bool | None,
    Option(
        "--log-x/--linear-x",
        help="The scale of rounds and varied values in figures; by default it suits them.",
        show_default=False,
    ),
]
LogY = Annotated[
    bool | None,
    Option(
        "--log-y/--linear-y",
        help="The scale of regret in figures; by default logarithmic where regrets differ widely.",
        show_default=False,
    ),
]
Quantiles = Annotated[
    tuple[float, float] | None,
    Option(
        metavar="LOW HIGH",
        help="Let bands and bars span these quantiles of the runs, such as 0.1 0.9.",
        show_default="the 95% interval of the mean",
    ),
]
Window = Annotated[
    int, Option(min=1, max=limits.WINDOW, help="Rounds opened at a time; 1 is a strict barrier.")
]
CheckpointSeconds = Annotated[
    float | None,
    Option(
        min=0,
        callback=_finite,
        help="Time between checkpoints; by default 1 s for every 25 agents, at least 1.",
    ),
]
_TIMEOUT = Option(
    min=1, metavar="SECONDS", callback=_finite, help="Give up on a missing peer after this long."
)
Timeout = Annotated[float, _TIMEOUT]
OptionalTimeout = Annotated[float | None, _TIMEOUT]
BundlePath = Annotated[Path, Argument(metavar="BUNDLE", help="A folder that `deploy` wrote.")]
Bind = Annotated[
    str | None, Option(metavar="HOST:PORT", help="Listen here, not where the bundle says.")
]
State = Annotated[
    Path | None, Option(metavar="DIR", help="Keep checkpoints here, not in BUNDLE/state.")
]
Token = Annotated[
    str | None,
    Option(envvar="A2C_UCB_TOKEN", help="The bearer token that callers of --http must send."),
]


@contextmanager
def serve_extra(what: str) -> Iterator[None]:
    """For a block that imports what needs aiohttp."""
    try:
        yield
    except ModuleNotFoundError:
        raise InputError(f"{what} needs an extra: pip install 'a2c-ucb[serve]'") from None


def settings(
    rounds: int | None,
    seed: int | None,
    policy: str | None,
    alpha: float | None,
    assignments: list[str] | None,
) -> dict[str, object]:
    parameters: dict[str, str] = {}
    for text in assignments or ():
        name, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"--set takes NAME=VALUE, not '{text}'")
        if parameters.get(name.strip(), value) != value:
            log.warning("--set gives %s two values, and only the last is played", name.strip())
        parameters[name.strip()] = value
    given = {"rounds": rounds, "seed": seed, "policy": policy, "alpha": alpha}
    return {**given, "parameters": parameters}
