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
from experiments.timing.summary import Timings
from experiments.workflow.dependencies import ROOT

PLAN = measure.schedule([400, 200], {"conditional": 1000, "bridge": 1000, "engine": 5000})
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


POWERS = {"dense": 3, "conditional": 1.5, "bridge": 1, "engine": 0.9, "basis": 1, "one edge": 3}


def made_up(path, powers=None, offset=0.0):
    """Four batches of power laws. "one edge" is the bridge's power there."""
    power, rng, runs = POWERS | (powers or {}), np.random.default_rng(0), []
    cases = [(n, method, False) for n, methods in PLAN.items() for method in methods]
    cases += [(n, method, True) for n in (200, 400) for method in ("conditional", "bridge")]
    for repetition in range(1, 13):
        for n, method, one_edge in cases:
            exponent = power["one edge" if one_edge and method == "bridge" else method]
            seconds = repetition * n**exponent * rng.lognormal(0, 1e-3)
            runs.append(
                {"method": method, "n": n, "one_edge": one_edge, "repetition": repetition}
                | {"batch": (repetition + 2) // 3, "seconds": seconds}
                | {"first_call_seconds": 2 * seconds, "basis_seconds": n ** power["basis"]}
                | {"log_likelihood": n + one_edge + offset * (method == "dense")}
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
        200: ["dense", "conditional", "bridge", "engine"],
        400: ["dense", "conditional", "bridge", "engine"],
        1000: ["conditional", "bridge", "engine"],
        3000: ["engine"],
    }


def test_a_round_takes_every_case_from_one_design_in_its_own_order(monkeypatch):
    def record(sites, y, method):
        return {"data": np.column_stack([sites.edge, sites.distance, y])}

    monkeypatch.setattr(measure, "time_method", record)
    runs = [run for batch in (1, 2) for run in measure.measure(GRAPH, PLAN, 0, batch)]
    on_one_edge = [run for run in runs if run["one_edge"]]
    assert {run["n"] for run in on_one_edge} == {200, 400}
    assert all((run["data"][:, 0] == 1).all() for run in on_one_edge)
    runs = [run for run in runs if not run["one_edge"]]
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


@pytest.mark.parametrize("method", ["dense", "conditional", "bridge"])
def test_the_papers_methods_are_timed_without_the_engine(method, monkeypatch):
    sites, y = measure.simulate(GRAPH, 50, np.random.default_rng(0))
    expected = clock.time_method(sites, y, "engine")["log_likelihood"]
    monkeypatch.setattr("wmrepro.numerics.arithmetic.Arithmetic.run", None)
    assert clock.time_method(sites, y, method)["log_likelihood"] == pytest.approx(expected, 1e-10)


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
        ({}, 0, set()),
        ({"engine": 1.3}, 0, {"timing.linear"}),
        ({"basis": 1.3}, 0, {"timing.basis"}),
        ({"dense": 1.2}, 0, {"timing.sparse_faster"}),
        ({"bridge": 1.6}, 0, {"timing.bridge_faster"}),
        ({"one edge": 1.4}, 0, {"timing.dense_edges"}),
        ({}, 1e-3, {"timing.agreement"}),
    ],
)
def test_each_finding_can_fail(tmp_path, powers, offset, failing):
    timings = Timings(made_up(tmp_path / "timing.json", powers, offset))
    found = tabulation.findings(timings)
    assert timings.slopes()["bridge"].value == pytest.approx(powers.get("bridge", 1), abs=0.005)
    assert len({one.claim for one in found}) == 6
    assert {one.claim for one in found if not one.passes} == failing


def test_the_tables_keep_their_columns_and_the_papers_mean_of_five(monkeypatch, tmp_path):
    means, raw = tabulate(monkeypatch, tmp_path, ["means", "raw"])
    assert list(means[0])[:4] == ["n", "dense (ms)", "extended graph (ms)", "bridge (ms)"]
    columns = "method,n,repetition,seconds,first_call_seconds,log_likelihood,hardware"
    assert ",".join(list(raw[0])[:7]) == columns
    # Repetition r takes r times as long, so twelve have the mean 6.5, and the first five 3.
    assert float(means[0]["bridge (ms)"]) == pytest.approx(1000 * 6.5 * 200, rel=0.005)
    five = [
        row["mean_of_five_seconds"]
        for row in raw
        if (row["method"], row["n"], row["sites_on"]) == ("bridge", "200", "the network")
    ]
    assert list(map(float, five[:5])) == pytest.approx([3 * 200] * 5, rel=0.005)
    assert five[5:] == [""] * 7


@pytest.mark.parametrize(
    ("first", "second", "failures"),
    [(1, 1, []), (1, 1.1, ["bridge: slopes"]), (-0.5, -0.5, ["bridge: worst"])],
)
def test_two_runs_are_compared(monkeypatch, tmp_path, capsys, first, second, failures):
    for name, power in (("a", first), ("b", second)):
        tabulate(monkeypatch, tmp_path / name, ["means", "raw", "slopes"], powers={"bridge": power})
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
    del full["batches"]
    del full["same_process"], full["engine_up_to"]
    validate(config, str(ROOT / "config/schema.yaml"))
    assert (full["batches"], full["same_process"], full["engine_up_to"]) == (10, False, 10**6)


def test_a_small_study_runs_from_the_data_to_the_figure(tmp_path):
    data, times, figure = (tmp_path / name for name in ("data.npz", "timing.json", "figure.png"))
    sizes = "--paper-sizes 20 40 --conditional-up-to 40 --bridge-up-to 40 --engine-up-to 100"
    for command in (
        ["experiments.data", data, "synthetic", "--seed", "1"],
        ["experiments.timing.measure", data, times, *f"{sizes} --batches 2 --seed 1".split()],
        ["experiments.timing.figure", times, figure],
    ):
        subprocess.run([sys.executable, "-m", *command], cwd=ROOT, check=True)
    timings = Timings(times)
    shapes = {name: curve.times.shape for name, curve in timings.curves.items()}
    assert shapes == dict.fromkeys(timings.curves, (2, 2, 3)) | {"engine": (3, 2, 3)}
    assert timings.disagreement() < tabulation.AGREEMENT
    assert figure.read_bytes().startswith(b"\x89PNG")
