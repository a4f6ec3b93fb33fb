"""The timing study: its design, its statistics on made-up times, and its tables."""

import math
import subprocess
import sys

import numpy as np
import pytest
import yaml
from snakemake.utils import validate

import wmrepro as wm
from experiments.atomic import write_json
from experiments.tables import read_csv
from experiments.timing import clock, compare, measure, tabulation
from experiments.timing.curve import RISK, Curve
from experiments.timing.precision import spread_evenly
from experiments.timing.summary import Timings
from experiments.workflow.dependencies import ROOT
from wmrepro.graph.extended import extend

PLAN = measure.schedule([400, 200], {"conditional": 1000, "bridge": 5000})
GRAPH = wm.MetricGraph([(0, 1), (1, 2), (2, 0), (2, 3)], [1.0, 2.0, 1.5, 0.5])
SIZES = np.arange(200, 2001, 200)
TRIALS = 1000
CHANCE = 3 * math.sqrt(RISK * (1 - RISK) / TRIALS)  # three standard errors of a share of trials


def noisy(means, rng, tilt=0.0):
    """Ten batches, each with its own speed and a slope that is off by about `tilt`."""
    speed = rng.lognormal(0, 0.2, (10, 1))
    bend = (SIZES[:, None, None] / 1000) ** rng.normal(0, tilt, (10, 1))
    jitter = rng.lognormal(0, 0.1, (len(SIZES), 10, 3))
    return Curve(SIZES, means[:, None, None] * speed * bend * jitter)


def made_up(path, powers=(3, 1.5, 1), offset=0.0):
    """Four batches of power laws. Odd designs need double-double, and the first breaks float64."""
    power, rng, runs = dict(zip(PLAN[200], powers, strict=True)), np.random.default_rng(0), []
    for repetition in range(1, 13):
        for n, methods in PLAN.items():
            for method in methods:
                seconds = repetition * n ** power[method] * rng.lognormal(0, 1e-3)
                hard = method == "conditional" and repetition % 2
                runs.append(
                    {"method": method, "n": n, "repetition": repetition}
                    | {"batch": (repetition + 2) // 3, "seconds": seconds}
                    | {"first_call_seconds": 2 * seconds, "float64_seconds": seconds / 4}
                    | {"log_likelihood": n + offset * (method == "dense")}
                    | {"precision": "double-double" if hard else "float64"}
                    | {"float64_error": None if repetition == 1 else 0.01 * repetition * hard}
                )
    write_json(path, {"runs": runs, "hardware": "", "synthetic": False, "parameters": {}})
    return path


def run(monkeypatch, module, *arguments):
    monkeypatch.setattr(sys, "argv", ["", *map(str, arguments)])
    module.main()


def tabulate(monkeypatch, folder, tables, **settings):
    folder.mkdir(exist_ok=True)
    flags = [part for name in tables for part in (f"--{name}", folder / f"{name}.csv")]
    source = made_up(folder / "timing.json", **settings)
    run(monkeypatch, tabulation, source, *flags, "--findings", folder / "findings.json")
    return [read_csv(folder / f"{name}.csv") for name in tables]


def test_the_sparse_methods_go_on_to_their_limits():
    assert PLAN == {
        200: ["dense", "conditional", "bridge"],
        400: ["dense", "conditional", "bridge"],
        1000: ["conditional", "bridge"],
        3000: ["bridge"],
    }


def test_a_round_takes_every_case_from_one_design_in_its_own_order(monkeypatch):
    def record(sites, y, method):
        return {"precision": None, "data": np.column_stack([sites.edge, sites.distance, y])}

    monkeypatch.setattr(measure, "time_method", record)
    runs = [run for batch in (1, 2) for run in measure.measure(GRAPH, PLAN, 0, batch)]
    cases = sorted((n, method) for n, methods in PLAN.items() for method in methods)
    orders, designs = set(), set()
    for repetition, start in enumerate(range(0, len(runs), len(cases)), 1):
        together = runs[start : start + len(cases)]
        order = tuple((run["n"], run["method"]) for run in together)
        design = max((run["data"] for run in together), key=len)
        assert sorted(order) == cases
        for run in together:
            assert run["repetition"] == repetition
            np.testing.assert_array_equal(run["data"], design[: run["n"]])
        orders.add(order)
        designs.add(design.tobytes())
    assert len(orders) == len(designs) == 2 * measure.ROUNDS


def close_pair(gap):
    return GRAPH.locations([0, 1, 1, 3], [0.5, 1, 1 + gap, 0.2]), np.array([1, -2, -1, 3]) / 100


def test_float64_only_is_the_library_where_float64_is_enough():
    result = clock.time_method(*close_pair(0.3), "conditional")
    assert result["precision"] == "float64"
    assert result["float64_error"] == 0


def test_float64_only_errs_where_the_library_takes_more_digits():
    result, dense = (clock.time_method(*close_pair(1e-5), way) for way in ("conditional", "dense"))
    assert (result["precision"], dense["precision"]) == ("double-double", None)
    assert result["log_likelihood"] == pytest.approx(dense["log_likelihood"], abs=1e-9)
    assert result["float64_error"] > 1e-9


def test_a_design_that_breaks_float64_has_a_cost_and_no_error():
    sites = GRAPH.locations([1] * 40, 1 + 1e-9 * np.arange(40) ** 2)
    result = clock.time_float64(sites, np.zeros(40), 0.0)
    assert result["float64_error"] is None
    assert result["float64_seconds"] > 0


def test_spreading_the_sites_changes_only_the_lengths_of_the_extended_graph():
    sites, _ = measure.simulate(GRAPH, 200, np.random.default_rng(0))
    before, after = extend(sites)[0], extend(spread_evenly(sites))[0]
    np.testing.assert_array_equal(before.edges, after.edges)
    gaps = GRAPH.lengths / (np.bincount(sites.edge) + 1)
    assert np.abs(after.lengths[:, None] - gaps).min(axis=1).max() < 1e-12


def test_the_bands_cover_the_true_means():
    rng, mean = np.random.default_rng(0), math.exp((0.2**2 + 0.1**2) / 2)
    bands = np.array([noisy(np.ones(len(SIZES)), rng).band() for _ in range(TRIALS)])
    missed = (bands[:, 0] > mean) | (bands[:, 1] < mean)
    assert missed.mean() == pytest.approx(RISK, abs=CHANCE)


@pytest.mark.parametrize("tilt", [0, 0.1])
def test_a_slopes_interval_covers_another_runs_slope(tilt):
    rng = np.random.default_rng(0)
    pairs = [[noisy(SIZES**1.5, rng, tilt).slope(RISK) for _ in range(2)] for _ in range(TRIALS)]
    missed = [not one.low <= other.value <= one.high for one, other in pairs]
    assert np.mean(missed) == pytest.approx(RISK, abs=CHANCE)
    assert np.mean([one.value for one, _ in pairs]) == pytest.approx(1.5, abs=0.005)


def test_one_disturbed_round_in_each_batch_leaves_the_slope_alone():
    times = np.tile(SIZES[:, None, None], (1, 10, 3))
    times[-1, :, 0] *= 10
    assert Curve(SIZES, times).slope(RISK).value == pytest.approx(1)


def share_of_falls(means):
    rng = np.random.default_rng(0)
    return np.mean([noisy(means, rng).worst_fall(RISK).excess > 1 for _ in range(TRIALS)])


def test_noise_alone_is_seldom_a_fall():
    assert share_of_falls(np.ones(len(SIZES))) <= RISK + CHANCE
    assert share_of_falls(SIZES) == 0


@pytest.mark.parametrize(
    "means",
    [np.where(SIZES == 1600, 0.6, 1) * SIZES, 0.97 ** np.arange(len(SIZES))],
    ids=["one dip", "a decline whose steps are each within the noise"],
)
def test_a_fall_beyond_the_noise_is_found(means):
    assert share_of_falls(means) > 1 - RISK


def test_a_fall_is_located_and_measured():
    means = np.where(SIZES == 1600, 700, SIZES)
    fall = Curve(SIZES, np.tile(means[:, None, None], (1, 10, 3))).worst_fall(RISK)
    assert (fall.start, fall.end, fall.size) == (1400, 1600, pytest.approx(math.log(2)))


@pytest.mark.parametrize(
    ("powers", "offset", "failing"),
    [
        ((3, 1.5, 1), 0, set()),
        ((3, 1.5, 1.3), 0, {"timing.linear"}),
        ((1.2, 1.5, 1), 0, {"timing.sparse_faster"}),
        ((3, 1.5, 1), 1e-3, {"timing.agreement"}),
    ],
)
def test_each_finding_can_fail(tmp_path, powers, offset, failing):
    timings = Timings(made_up(tmp_path / "timing.json", powers, offset))
    found = tabulation.findings(timings)
    assert timings.slopes()["bridge"].value == pytest.approx(powers[2], abs=0.005)
    assert {one.claim for one in found} == {
        "timing.agreement",
        "timing.sparse_faster",
        "timing.linear",
    }
    assert {one.claim for one in found if not one.passes} == failing


def test_the_tables_keep_their_columns_and_the_papers_mean_of_five(monkeypatch, tmp_path):
    means, raw = tabulate(monkeypatch, tmp_path, ["means", "raw"])
    methods = ("dense", "extended graph", "bridge")
    times = [f"{name}{call} (ms)" for call in ("", ", first call") for name in methods]
    assert list(means[0])[:7] == ["n", *times]
    columns = "method,n,repetition,seconds,first_call_seconds,log_likelihood,hardware"
    assert ",".join(list(raw[0])[:7]) == columns
    # Repetition r takes r times as long, so twelve have the mean 6.5, and the first five 3.
    assert float(means[0]["bridge (ms)"]) == pytest.approx(1000 * 6.5 * 200, rel=0.005)
    five = [
        row["mean_of_five_seconds"] for row in raw if (row["method"], row["n"]) == ("bridge", "200")
    ]
    assert list(map(float, five[:5])) == pytest.approx([3 * 200] * 5, rel=0.005)
    assert five[5:] == [""] * 7


def test_the_precision_table_has_the_shares_and_the_errors(monkeypatch, tmp_path):
    row = tabulate(monkeypatch, tmp_path, ["means", "raw", "precision"])[2][0]
    assert row == {
        "n": "200",
        "float64 (%)": "50",
        "double-double (%)": "50",
        "float64 only: breaks down (%)": "8",
        "median error": "0",
        "largest error": "0.11",
    }


@pytest.mark.parametrize(
    ("first", "second", "failures"),
    [(1, 1, []), (1, 1.1, ["bridge: slopes"]), (-0.5, -0.5, ["bridge: worst"])],
)
def test_two_runs_are_compared(monkeypatch, tmp_path, capsys, first, second, failures):
    for name, power in (("a", first), ("b", second)):
        tabulate(monkeypatch, tmp_path / name, ["means", "raw", "slopes"], powers=(3, 1.5, power))
    with pytest.raises(SystemExit) as stop:
        run(monkeypatch, compare, tmp_path / "a/slopes.csv", tmp_path / "b/slopes.csv")
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert [" ".join(line[1:3]) for line in lines if line[0] == "FAIL"] == failures
    assert stop.value.code == bool(failures)


def test_each_slope_must_lie_in_the_others_interval_over_the_same_sizes():
    wide = {"curve": "bridge", "from n": "1", "to n": "10", "slope": "1", "low": "0", "high": "2"}
    wide |= {"fall": "0", "noise": "1", "falls beyond noise": "no"}
    for other in (wide | {"slope": "1.5", "low": "1.4", "high": "1.6"}, wide | {"to n": "30"}):
        for pair in ((wide, other), (other, wide)):
            assert not all(passed for _, passed in compare.checks(*pair))


def test_a_config_needs_only_the_sizes():
    config = yaml.safe_load((ROOT / "config/config.yaml").read_text("utf-8"))
    full = config["timing"]["full"]
    batches = full.pop("batches")
    del full["same_process"]
    validate(config, str(ROOT / "config/schema.yaml"))
    assert (full["batches"], full["same_process"]) == (batches, False)


def test_a_small_study_runs_from_the_data_to_the_figure(tmp_path):
    data, times, figure = (tmp_path / name for name in ("data.npz", "timing.json", "figure.png"))
    sizes = "--paper-sizes 20 40 --conditional-up-to 40 --bridge-up-to 100"
    for command in (
        ["experiments.data", data, "synthetic", "--seed", "1"],
        ["experiments.timing.measure", data, times, *f"{sizes} --batches 2 --seed 1".split()],
        ["experiments.timing.figure", times, figure],
    ):
        subprocess.run([sys.executable, "-m", *command], cwd=ROOT, check=True)
    timings = Timings(times)
    shapes = {name: curve.times.shape for name, curve in timings.curves.items()}
    assert shapes == dict.fromkeys(timings.curves, (2, 2, 3)) | {"bridge": (3, 2, 3)}
    assert timings.disagreement() < tabulation.AGREEMENT
    assert figure.read_bytes().startswith(b"\x89PNG")
