"""The tables of the timing study, and what it says about the claims of Section 5.3."""

import argparse
from functools import partial
from statistics import mean, median

from experiments.tables import write_table
from experiments.timing.curve import RISK
from experiments.timing.summary import FLOAT64_NOTE, LABELS, METHODS, SLOPE_NOTE, Timings
from verification.findings import Finding, write

# Among many uniform sites some lie millimetres apart, so this is the library's tolerance for
# ill-conditioned problems.
AGREEMENT = 1e-7
STEEPEST_LINEAR_SLOPE = 1.15
PAPER_REPETITIONS = 5


def findings(timings: Timings) -> list[Finding]:
    dense = timings.curves["dense"]
    shared = dense.sizes[-1]
    sparse = max(
        timings.curves[method].means[len(dense.sizes) - 1] for method in ("conditional", "bridge")
    )
    bridge = timings.slopes()["bridge"]
    return [
        Finding(
            "timing.agreement",
            timings.disagreement(),
            AGREEMENT,
            "largest relative difference between the methods' log-likelihoods",
        ),
        Finding(
            "timing.sparse_faster",
            sparse / dense.means[-1],
            1,
            f"time of the slower sparse method over that of the dense one, at n = {shared:,}",
        ),
        Finding(
            "timing.linear",
            bridge.value,
            STEEPEST_LINEAR_SLOPE,
            f"log-log slope of the bridge's time, from n = {bridge.sizes[0]:,} to "
            f"{bridge.sizes[-1]:,}",
        ),
    ]


def mean_rows(timings: Timings) -> list[dict]:
    curves = {
        f"{label}{suffix}": timings.curve(method, key)
        for key, suffix in (("seconds", ""), ("first_call_seconds", ", first call"))
        for method, label in METHODS.items()
    } | {LABELS["float64"]: timings.curves["float64"]}
    columns = {
        f"{label} (ms)": dict(zip(curve.sizes, 1000 * curve.means, strict=True))
        for label, curve in curves.items()
    }
    return [
        {"$n$": n} | {heading: column.get(n) for heading, column in columns.items()}
        for n in sorted({run["n"] for run in timings.runs})
    ]


def slope_rows(timings: Timings) -> list[dict]:
    falls = timings.worst_falls()
    return [
        {"curve": LABELS[name], "from $n$": slope.sizes[0], "to $n$": slope.sizes[-1]}
        | {"slope": slope.value, "low": slope.low, "high": slope.high}
        | {"worst fall": f"{fall.start} to {fall.end}", "fall": fall.size, "noise": fall.noise}
        | {"falls beyond noise": "yes" if fall.excess > 1 else "no"}
        for (name, slope), fall in zip(timings.slopes().items(), falls.values(), strict=True)
    ]


def precision_rows(timings: Timings) -> list[dict]:
    shares = timings.precision_shares("conditional")
    return [
        {"$n$": n}
        | {f"{name} (%)": round(100 * share[row]) for name, share in shares.items()}
        | {
            "float64 only: breaks down (%)": round(100 * (1 - len(errors) / timings.designs)),
            "median error": median(errors) if errors else None,
            "largest error": max(errors, default=None),
        }
        for row, (n, errors) in enumerate(timings.float64_errors().items())
    ]


def raw_rows(timings: Timings) -> list[dict]:
    """Every run. The first five repetitions also carry their mean, which is the paper's measure."""
    paper = {
        (method, n): mean(run["seconds"] for run in runs[:PAPER_REPETITIONS])
        for method in METHODS
        for n, runs in timings.at_each_size(method).items()
    }
    before = ("method", "n", "repetition", "seconds", "first_call_seconds", "log_likelihood")
    after = ("batch", "precision", "float64_seconds", "float64_error")
    rows = []
    for run in timings.runs:
        five = paper[run["method"], run["n"]] if run["repetition"] <= PAPER_REPETITIONS else None
        rows.append(
            {key: run[key] for key in before}
            | {"hardware": timings.hardware, "mean_of_five_seconds": five}
            | {key: run.get(key) for key in after}
        )
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("timings", type=Timings)
    parser.add_argument("--means", nargs="+", required=True)
    parser.add_argument("--slopes", nargs="+", default=[])
    parser.add_argument("--precision", nargs="+", default=[])
    parser.add_argument("--raw", nargs="+", required=True)
    parser.add_argument("--findings", required=True)
    args = parser.parse_args()
    timings = args.timings
    save = partial(write_table, synthetic=timings.synthetic)
    save(
        args.means,
        mean_rows(timings),
        title="Mean time of one log-likelihood",
        caption=f"{timings.conditions()} A first call on new sites includes their set-up. "
        f"{FLOAT64_NOTE}",
        formats=".2f",
    )
    save(
        args.slopes,
        slope_rows(timings),
        title="Growth of the time with the number of observations",
        caption=f"{SLOPE_NOTE} The worst fall is between the two sizes, of all pairs, whose drop "
        "in log time is largest against its noise; a negative fall is a rise. Flat curves would "
        f"all stay within that noise in {1 - RISK:.0%} of runs. {FLOAT64_NOTE}",
        formats=".3f",
    )
    save(
        args.precision,
        precision_rows(timings),
        title="Digits that the extended graph needs",
        caption=f"The share of {timings.designs} designs by the highest precision that the library "
        "took to meet its tolerance. In float64 only, the factorisation either breaks down or "
        "gives a log-likelihood with this absolute error against the library's value, which is 0 "
        "where float64 was enough. The bridge needed no more than float64 in "
        f"{timings.precision_shares('bridge')['float64'].mean():.0%} of its runs.",
        formats=".2g",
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
