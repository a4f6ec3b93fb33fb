"""Run benchmarks, print their tables, and optionally put these into docs/performance.md."""

import argparse
from pathlib import Path

import wmrepro as wm
from benchmarks import (
    alarms,
    answers,
    braids,
    censored,
    cliffs,
    effects,
    exactness,
    families,
    fields,
    first_run,
    forecasts,
    junctions,
    matching,
    models,
    outliers,
    peers,
    periods,
    rivers,
    scaling,
    search,
    series,
    spans,
    speed,
)
from benchmarks.setting import Row, Unavailable, markdown, with_table
from experiments.atomic import write_text
from experiments.machine import hardware
from wmrepro.numerics import compiler
from wmrepro.numerics.threads import thread_count

PAGE = Path(__file__).parents[1] / "docs" / "performance.md"


def machine() -> list[Row]:
    """The hardware and the versions."""
    from importlib.metadata import PackageNotFoundError, version

    versions = [
        f"{name} {peers.version(name) or 'not installed'}"
        for name in ("MetricGraph", "SSN2", "rSPDE")
    ]
    for name in ("celerite2", "llvmlite", "numpy"):
        try:
            versions.append(f"{name} {version(name)}")
        except PackageNotFoundError:
            versions.append(f"{name} not installed")
    return [
        {"hardware": hardware(), "threads": str(thread_count()), "versions": ", ".join(versions)}
    ]


BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (
        machine,
        speed.traffic_likelihood,
        speed.traffic_analysis,
        speed.one_edge,
        speed.city,
        speed.dense,
        models.wider_models,
        models.levels,
        effects.effect_coverage,
        effects.smooth_errors,
        search.search,
        fields.many_fields,
        forecasts.forecast_coverage,
        series.long_series,
        series.delaware_fit,
        periods.city_periods,
        rivers.river_fits,
        rivers.large_river,
        rivers.river_coverage,
        braids.braid_variances,
        braids.braid_recovery,
        braids.braid_likelihoods,
        cliffs.long_ranges,
        cliffs.fractional,
        cliffs.fractional_errors,
        cliffs.finite_elements,
        families.river_counts,
        families.city_counts,
        families.city_events,
        families.event_growth,
        families.family_coverage,
        families.approximations,
        outliers.tail_approximations,
        outliers.gross_outliers,
        outliers.traffic_tails,
        outliers.tweedie_coverage,
        outliers.tweedie_river,
        outliers.tweedie_series,
        censored.censored_coverage,
        censored.censored_real,
        censored.censored_errors,
        censored.censored_city,
        answers.after_the_fit,
        answers.many_averages,
        answers.average_errors,
        answers.intervals,
        answers.city_page,
        spans.span_totals,
        spans.span_coverage,
        spans.span_growth,
        spans.city_segments,
        matching.matched_lines,
        matching.many_lines,
        alarms.false_alarms,
        junctions.junction_errors,
        junctions.junction_coverage,
        junctions.junction_stability,
        scaling.growth,
        scaling.edges,
        scaling.shares,
        first_run.start_up,
        exactness.accuracy,
        exactness.city_fits,
    )
}


def _compile() -> None:
    """Compile or load the usual kernels of the timed work, so that no first call includes that."""
    for short in (1.0, 1e-12):
        graph = wm.MetricGraph([[0, 1]] * 3, [1.0, 2.0, short])
        sites = graph.locations(0, [0.2, 0.7])
        for alpha in (1, 2):
            field = wm.WhittleMatern(graph, 1.0 if alpha == 1 or short == 1 else 1e6, 1.0, alpha)
            field.log_likelihood(sites, [0.0, 0.0], 0.1)
            field.condition(sites, [0.0, 0.0], 0.1).predict(sites)
            field.covariance(sites)


def main() -> None:
    listing = "\n".join(f"  {name:20}{job.__doc__}" for name, job in BENCHMARKS.items())
    parser = argparse.ArgumentParser(
        "python -m benchmarks", epilog=listing, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="which to run; all by default")
    parser.add_argument(
        "--update-docs", action="store_true", help=f"rewrite the tables in {PAGE.name}"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(BENCHMARKS):
        parser.error(f"no benchmark is named {', '.join(sorted(unknown))}")
    _compile()
    for name in arguments.names or BENCHMARKS:
        print(f"\n## {name}: {BENCHMARKS[name].__doc__}\n", flush=True)
        rows: list[Row] = []
        try:
            for row in BENCHMARKS[name]():
                lines = markdown([row])
                print("\n".join(lines[-1:] if rows else lines), flush=True)
                rows.append(row)
        except (Unavailable, wm.datasets.DataUnavailableError) as reason:
            print(f"Not run: {reason}")
            continue
        if arguments.update_docs:
            write_text(PAGE, with_table(PAGE.read_text("utf-8"), name, markdown(rows)))


if __name__ == "__main__":
    with compiler.optimising():
        main()
