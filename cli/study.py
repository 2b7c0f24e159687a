"""`inspect`, `compare` and `reproduce`."""

from typing import Annotated

from typer import Option

from . import options as o


def inspect(
    source: o.Source = o.DEFAULT_SCENARIO,
    rounds: o.Rounds = None,
    seed: o.Seed = None,
    policy: o.Policy = None,
    alpha: o.Alpha = None,
    parameters: o.Parameters = None,
) -> None:
    """Check a scenario and describe its network."""
    from ..scenario.load import load
    from ..simulator.check import check_policy
    from ..studies import inspection
    from .display import show_tables

    scenario = load(source, o.settings(rounds, seed, policy, alpha, parameters))
    check_policy(scenario)
    show_tables(inspection.inspect(scenario))


def compare(
    source: o.Source = o.DEFAULT_SCENARIO,
    policy: Annotated[
        list[str] | None,
        Option(
            help="A name or FILE.py:CLASS; repeat for each. By default a2c-ucb, ucb1 and "
            "relay-thompson."
        ),
    ] = None,
    alpha: Annotated[list[float] | None, Option(help="Repeat to vary alpha.")] = None,
    parameters: o.Parameters = None,
    runs: o.Runs = 50,
    out: o.Out = None,
    rounds: o.Rounds = None,
    seed: o.Seed = None,
    workers: o.Workers = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Use this Dask cluster, not local cores.")
    ] = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Simulate several policies on the same reward draws."""
    from ..records.folder import results_at
    from ..scenario.load import load_each
    from ..studies import compare as study
    from ..studies.pitfalls import warn_of_pitfalls
    from ..studies.tables import comparison_table
    from .display import show_tables

    overrides = o.settings(rounds, seed, None, None, parameters)
    scenarios = load_each(source, overrides, policy or [], ["a2c-ucb", "ucb1", "relay-thompson"])
    variants = study.contenders(scenarios, alpha or [])
    warn_of_pitfalls(*variants.values())
    results = results_at(out, "comparison")
    with results.replaced(overwrite) as new:
        series = study.compare(variants, runs, workers, scheduler)
        study.write_comparison(new, series)
    show_tables([comparison_table(series)])
    print(f"Results are in {results.path}")


def reproduce(
    out: o.Out = None,
    rounds: o.Rounds = None,
    seed: o.Seed = None,
    workers: o.Workers = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Run the paper's two experiments, and check its claims."""
    from ..records.folder import Results, results_at
    from ..studies import reproduce as study
    from .display import show_tables

    results = results_at(out, "reproduction")
    with results.lock(), study.claim(results, overwrite).staged() as stage:
        tables = study.reproduce(Results(stage), workers, rounds=rounds, seed=seed)
    show_tables(tables)
    print(f"Results are in {results.path}")
