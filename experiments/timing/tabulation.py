"""The tables of the timing study, and what it says about the paper's claims on cost."""

import argparse
from collections import defaultdict
from functools import partial
from operator import itemgetter
from statistics import mean

from experiments.tables import write_table
from experiments.timing.clock import WITH_SET_UP
from experiments.timing.curve import RISK
from experiments.timing.summary import METHODS, METHODS_NOTE, SLOPE_NOTE, Timings
from verification.findings import Finding, write

AGREEMENT = 1e-9  # The accuracy that the engine promises.
STEEPEST_LINEAR_SLOPE = 1.15
PAPER_REPETITIONS = 5


def findings(timings: Timings) -> list[Finding]:
    sizes = timings.curves["dense"].sizes
    n = sizes[-1]
    time = {method: curve.means[len(sizes) - 1] for method, curve in timings.curves.items()}
    extended, bridge = (
        timings.curve(method, "seconds", one_edge=True).means
        for method in ("conditional", "bridge")
    )
    slopes = {
        "timing.linear": ("the engine's time", timings.slopes()["engine"]),
        "timing.basis": (
            "the time to form K and T on the extended graph",
            timings.curve("conditional", "basis_seconds").slope(RISK),
        ),
    }
    return [
        Finding(
            "timing.agreement",
            timings.disagreement(),
            AGREEMENT,
            "largest relative difference between the methods' log-likelihoods",
        ),
        Finding(
            "timing.sparse_faster",
            max(time["conditional"], time["bridge"]) / time["dense"],
            1,
            f"time of the slower sparse method over that of the dense one, at n = {n:,}",
        ),
        bridge_against_extended_graph(timings),
        Finding(
            "timing.dense_edges",
            extended[1] / bridge[1],
            1,
            f"time of the extended graph over that of the bridge, with {n:,} sites on one edge; "
            f"doubling them from {n // 2:,} multiplies the bridge's time by "
            f"{bridge[1] / bridge[0]:.1f}, and the extended graph's by "
            f"{extended[1] / extended[0]:.1f}",
        ),
        *(
            Finding(
                claim,
                slope.value,
                STEEPEST_LINEAR_SLOPE,
                f"log-log slope of {what}, from n = {slope.sizes[0]:,} to {slope.sizes[-1]:,}",
            )
            for claim, (what, slope) in slopes.items()
        ),
    ]


def bridge_against_extended_graph(timings: Timings) -> Finding:
    """The paper's claim is about many observations, so it is judged at the largest common n."""
    extended, bridge = (timings.curves[method] for method in ("conditional", "bridge"))
    count = min(len(extended.sizes), len(bridge.sizes))
    sizes, ratios = bridge.sizes[:count], bridge.means[:count] / extended.means[:count]
    setting = (
        f"time of the bridge over that of the extended graph, at n = {sizes[-1]:,} over the whole "
        f"network; at n = {sizes[0]:,} it is {ratios[0]:.2f}"
    )
    return Finding("timing.bridge_faster", ratios[-1], 1, setting)


def mean_rows(timings: Timings) -> list[dict]:
    curves = {METHODS[method]: curve for method, curve in timings.curves.items()} | {
        f"{METHODS[method]}, first call": timings.curve(method, "first_call_seconds")
        for method in WITH_SET_UP
    }
    columns = {
        f"{label} (ms)": dict(zip(curve.sizes, 1000 * curve.means, strict=True))
        for label, curve in curves.items()
    }
    return [
        {"$n$": n} | {heading: column.get(n) for heading, column in columns.items()}
        for n in sorted(set().union(*columns.values()))
    ]


def slope_rows(timings: Timings) -> list[dict]:
    falls = timings.worst_falls()
    return [
        {"curve": METHODS[name], "from $n$": slope.sizes[0], "to $n$": slope.sizes[-1]}
        | {"slope": slope.value, "low": slope.low, "high": slope.high}
        | {"worst fall": f"{fall.start} to {fall.end}", "fall": fall.size, "noise": fall.noise}
        | {"falls beyond noise": "yes" if fall.excess > 1 else "no"}
        for (name, slope), fall in zip(timings.slopes().items(), falls.values(), strict=True)
    ]


def raw_rows(timings: Timings) -> list[dict]:
    """Every run. The first five repetitions also carry their mean, which is the paper's measure."""
    first: dict[tuple, list[float]] = defaultdict(list)
    case = itemgetter("method", "n", "one_edge")
    for run in timings.runs:
        if run["repetition"] <= PAPER_REPETITIONS:
            first[case(run)].append(run["seconds"])
    before = ("method", "n", "repetition", "seconds", "first_call_seconds", "log_likelihood")
    rows = []
    for run in timings.runs:
        five = mean(first[case(run)]) if run["repetition"] <= PAPER_REPETITIONS else None
        rows.append(
            {key: run.get(key) for key in before}
            | {"hardware": timings.hardware, "mean_of_five_seconds": five, "batch": run["batch"]}
            | {"sites_on": "one edge" if run["one_edge"] else "the network"}
            | {"basis_seconds": run.get("basis_seconds")}
        )
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("timings", type=Timings)
    parser.add_argument("--means", nargs="+", required=True)
    parser.add_argument("--slopes", nargs="+", default=[])
    parser.add_argument("--raw", nargs="+", required=True)
    parser.add_argument("--findings", required=True)
    args = parser.parse_args()
    timings = args.timings
    save = partial(write_table, synthetic=timings.synthetic)
    save(
        args.means,
        mean_rows(timings),
        title="Mean time of one log-likelihood",
        caption=f"{timings.conditions()} {METHODS_NOTE} A first call on new sites includes their "
        "set-up, which for the extended graph is that graph and its change of basis.",
        formats=".2f",
    )
    save(
        args.slopes,
        slope_rows(timings),
        title="Growth of the time with the number of observations",
        caption=f"{SLOPE_NOTE} The worst fall is between the two sizes, of all pairs, whose drop "
        "in log time is largest against its noise; a negative fall is a rise. Flat curves would "
        f"all stay within that noise in {1 - RISK:.0%} of runs.",
        formats=".3f",
    )
    save(
        args.raw,
        raw_rows(timings),
        title="Raw times",
        caption=timings.conditions(),
        formats={"log_likelihood": ".15g"},
    )
    write(args.findings, [] if timings.synthetic else findings(timings))


if __name__ == "__main__":
    main()
