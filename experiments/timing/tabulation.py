"""The tables of the timing study, and what it says about the claims of Section 5.3."""

import argparse

from experiments.tables import write_table
from experiments.timing.summary import METHODS, Timings
from verification.findings import Finding, write

# Among many uniform sites some lie millimetres apart, so this is the library's tolerance for
# ill-conditioned problems.
AGREEMENT = 1e-7
STEEPEST_LINEAR_SLOPE = 1.15


def findings(timings: Timings) -> list[Finding]:
    sizes, dense = timings.times("dense")
    n = sizes[-1]
    sparse = max(
        timings.times(method)[1][len(sizes) - 1].mean() for method in ("conditional", "bridge")
    )
    fitted, _, slope = timings.power_law("bridge")
    return [
        Finding(
            "timing.agreement",
            timings.disagreement(),
            AGREEMENT,
            "largest relative difference between the methods' log-likelihoods",
        ),
        Finding(
            "timing.sparse_faster",
            sparse / dense[-1].mean(),
            1,
            f"time of the slower sparse method over that of the dense one, at n = {n:,}",
        ),
        Finding(
            "timing.linear",
            slope,
            STEEPEST_LINEAR_SLOPE,
            f"log-log slope of the bridge's time, from n = {fitted[0]:,} to {fitted[-1]:,}",
        ),
    ]


def mean_rows(timings: Timings) -> list[dict]:
    def milliseconds(method: str, n: int, key: str) -> float | None:
        seconds = timings.mean(method, n, key)
        return None if seconds is None else 1000 * seconds

    return [
        {"$n$": n}
        | {
            f"{label}{suffix} (ms)": milliseconds(method, n, key)
            for key, suffix in (("seconds", ""), ("first_call_seconds", ", first call"))
            for method, label in METHODS.items()
        }
        for n in sorted({run["n"] for run in timings.runs})
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("timings", type=Timings)
    parser.add_argument("--means", nargs="+", required=True)
    parser.add_argument("--raw", nargs="+", required=True)
    parser.add_argument("--findings", required=True)
    args = parser.parse_args()
    timings = args.timings
    slopes = ", ".join(f"{label} {timings.power_law(key)[2]:.2f}" for key, label in METHODS.items())
    write_table(
        args.means,
        mean_rows(timings),
        title="Mean time of one log-likelihood",
        caption=f"{timings.conditions()} A first call on new sites includes their set-up. "
        f"Log-log slopes over each method's last decade of $n$: {slopes}.",
        formats=".2f",
        synthetic=timings.synthetic,
    )
    write_table(
        args.raw,
        [run | {"hardware": timings.hardware} for run in timings.runs],
        title="Raw times",
        caption=timings.conditions(),
        formats={"log_likelihood": ".15g"},
        synthetic=timings.synthetic,
    )
    write(args.findings, [] if timings.synthetic else findings(timings))


if __name__ == "__main__":
    main()
