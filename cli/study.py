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
    """Check a scenario, show how its files were read, and describe its network."""
    from ..lab.inspection import facts
    from ..lab.simulator.check import check_policy
    from ..scenario.load import load_with_notes
    from .display import show_tables

    settings = o.settings(rounds, seed, policy, alpha, parameters)
    scenario, all_notes = load_with_notes(source, settings)
    check_policy(scenario)
    show_tables([*facts.readings(all_notes), *facts.inspect(scenario)])


def compare(
    source: o.Source = o.DEFAULT_SCENARIO,
    policy: Annotated[
        list[str] | None,
        Option(
            help="A name or FILE.py:CLASS; repeat for each. By default a2c-ucb, ucb1 and "
            "relay-thompson."
        ),
    ] = None,
    alpha: Annotated[
        list[float] | None, Option(help="Repeat for a series with each alpha.")
    ] = None,
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=A,B,…",
            help="Compare at each value of a scenario key, such as network.agents, or of a "
            "parameter; repeat to play every combination.",
        ),
    ] = None,
    parameters: o.Parameters = None,
    label: Annotated[
        list[str] | None,
        Option(metavar="POLICY=TEXT", help="Name a policy in the results; repeat for each."),
    ] = None,
    runs: Annotated[
        int | None,
        o.count_option("Monte Carlo runs; by default 50, or those of an extended study."),
    ] = None,
    extend: Annotated[
        bool,
        Option("--extend", help="Add these runs, policies or values to the study in --out."),
    ] = False,
    out: o.Out = None,
    rounds: o.Rounds = None,
    seed: o.Seed = None,
    workers: o.Workers = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Use this Dask cluster, not local cores.")
    ] = None,
    log_x: o.LogX = None,
    log_y: o.LogY = None,
    quantiles: o.Quantiles = None,
    overwrite: o.Overwrite = False,
    no_report: o.NoReport = False,
) -> None:
    """Simulate several policies on the same reward draws. If interrupted, give it again."""
    from ..base.system.progress import progress
    from ..lab.reports.scales import Scales
    from ..lab.reports.text_tables import comparison_table
    from ..lab.studies.request import Request
    from ..records.folder import results_at
    from ..scenario.spec import ScenarioSpec
    from .display import show_tables
    from .varied import read_labels, read_varied

    spec = ScenarioSpec.read(source).overridden(o.settings(rounds, seed, None, None, parameters))
    scales, varied, labels = (
        Scales(log_x, log_y, quantiles),
        read_varied(vary or []),
        read_labels(label or []),
    )
    request = Request(spec, policy or (), varied, alpha or (), labels, runs, workers, scheduler)
    comparison = request.extending(out) if extend else request.comparison()
    results = results_at(out or comparison.interrupted_in(), "comparison", not no_report)
    with progress(comparison.runs * len(comparison.cases), "run") as show:
        series = comparison.play_into(results, overwrite, scales, show)
    show_tables([comparison_table(series)])
    print(f"Results are in {results.path}")


def reproduce(
    out: o.Out = None,
    rounds: o.Rounds = None,
    seed: o.Seed = None,
    workers: o.Workers = None,
    overwrite: o.Overwrite = False,
    no_report: o.NoReport = False,
) -> None:
    """Run the paper's experiments, and check its claims."""
    from ..base.system.progress import progress
    from ..lab.reproduction import experiments
    from ..records.folder import results_at
    from .display import show_tables

    comparisons = experiments.comparisons(workers, rounds=rounds, seed=seed)
    results = results_at(out, "reproduction", with_report=not no_report)
    with (
        results.lock(),
        experiments.claim(results, overwrite).staged() as stage,
        progress(experiments.ALL_RUNS, "run") as show,
    ):
        tables = experiments.reproduce(results.at(stage), comparisons, show)
    show_tables(tables)
    print(f"Results are in {results.path}")
