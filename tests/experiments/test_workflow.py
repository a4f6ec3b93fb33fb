"""The workflow's promises, on its cheapest job and in dry runs."""

import copy
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import yaml
from snakemake.exceptions import WorkflowError
from snakemake.utils import validate

from experiments.report.gallery import gallery
from experiments.workflow.dependencies import ROOT
from experiments.workflow.run import Run

FIGURE = "results/quick-synthetic/figures/figure3_split"
DEFAULTS = yaml.safe_load((ROOT / "config/config.yaml").read_text("utf-8"))


@pytest.fixture(autouse=True)
def no_data(tmp_path, monkeypatch):
    monkeypatch.setenv("WMREPRO_DATA", str(tmp_path / "traffic"))
    monkeypatch.setenv("WMREPRO_OFFLINE", "1")


def start(folder, *arguments):
    command = [sys.executable, "-m", "wmrepro.cli", "reproduce", folder, "--preset", "quick"]
    return subprocess.Popen(
        [*command, "--snakemake", *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    )


def reproduce(folder, *arguments, status=0):
    process = start(folder, *arguments)
    output = process.communicate()[0]
    assert process.returncode == status, output
    return output


def test_a_killed_run_resumes_and_a_finished_one_does_nothing(tmp_path):
    killed, clean = tmp_path / "killed", tmp_path / "clean"
    process = start(killed, f"{FIGURE}.png")
    while not list(killed.glob("results/*/logs/*.log")) and process.poll() is None:
        time.sleep(0.01)
    os.killpg(process.pid, signal.SIGKILL)
    process.communicate()
    assert not (killed / f"{FIGURE}.pdf").exists()

    reproduce(killed, f"{FIGURE}.png")
    output = reproduce(clean, f"{FIGURE}.png")
    for name in (f"{FIGURE}.png", f"{FIGURE}.pdf"):
        assert (killed / name).read_bytes() == (clean / name).read_bytes()
    before, _, after = output.partition("Finished job")
    for part in (before, after):
        assert "SYNTHETIC DATA" in part
        assert "name it in WMREPRO_DATA" in part
    assert "Nothing to be done" in reproduce(killed, f"{FIGURE}.png")


def test_the_default_target_is_everything(tmp_path):
    output = reproduce(tmp_path, "-n")
    for name in ("report.html", "table1_exact.csv", "figure2_timing.pdf", "claims.csv"):
        assert name in output
    assert "publish_" not in output


def test_the_targets_run_apart(tmp_path):
    figures, tables = (reproduce(tmp_path, target, "-n") for target in ("figures", "tables"))
    assert "figure5_kriging" in figures
    assert "table1_tables" not in figures
    assert "table1_tables" in tables
    assert "figure5_kriging" not in tables
    assert "claims.md" in reproduce(tmp_path, "verify", "-n")


@pytest.fixture(scope="module")
def publishing(tmp_path_factory):
    """Plans a full run in a copy of the workflow that takes its data for the real ones."""
    root = tmp_path_factory.mktemp("checkout").resolve()
    for folder in ("config", "experiments", "profiles", "verification"):
        shutil.copytree(ROOT / folder, root / folder, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "Snakefile", root)
    with (root / "experiments/workflow/run.py").open("a") as source:
        source.write("\nlocate = lambda: None\n")

    def plan(*targets):
        """For each rule that would run, the rules that it waits for."""
        command = [sys.executable, "-m", "snakemake", *targets, "--rulegraph"]
        graph = subprocess.run(command, cwd=root, capture_output=True, text=True, check=True).stdout
        names = dict(re.findall(r'(\d+)\[label = "(\w+)"', graph))
        arrows = re.findall(r"(\d+) -> (\d+)", graph)
        return {name: {names[a] for a, b in arrows if b == key} for key, name in names.items()}

    return plan


def test_nothing_is_published_before_the_report_is_written_and_our_checks_hold(publishing):
    for targets in ((), ("figures", "tables")):
        needs = publishing(*targets)
        publishers = [name for name in needs if name.startswith("publish_")]
        assert len(publishers) == len(list(ROOT.glob("figures/*.png"))) + 3
        assert all("own_checks_hold" in needs[name] for name in publishers)
        assert "report_html" in needs["own_checks_hold"]


def test_one_figure_runs_only_what_it_needs(publishing):
    assert publishing("figures/figure4_variances.png", "figure1_traffic") == {
        "publish_figure4_variances": {"figure4_variances"},
        "figure4_variances": set(),
        "figure1_traffic": {"traffic_data"},
        "traffic_data": set(),
    }


def test_the_gallery_has_every_figure_and_its_commands_exist(publishing):
    figures, page = (
        sorted(ROOT.glob("figures/*.png")),
        (ROOT / "figures/README.md").read_text("utf-8"),
    )
    assert page == gallery(figures)
    names = re.findall(r"`./run snakemake (\w+)`", page)
    assert sorted(names) == [path.stem for path in figures]
    assert not [rule for rule in publishing(*names) if rule.startswith(("publish_", "report_"))]


def test_the_config_is_checked(tmp_path):
    output = reproduce(tmp_path, "-n", "--config", "sede=1", status=1)
    assert "'sede' was unexpected" in output


def test_a_wrong_checksum_is_an_error_and_no_reason_for_synthetic_data(tmp_path):
    (tmp_path / "traffic").mkdir()
    (tmp_path / "traffic/Y.csv").write_text("other data")
    with pytest.raises(WorkflowError, match=r"Y\.csv has the wrong checksum"):
        Run(DEFAULTS)


def test_asking_for_real_data_forbids_the_stand_in():
    assert Run(DEFAULTS).results == "results/full-synthetic"
    with pytest.raises(WorkflowError, match="not available"):
        Run(DEFAULTS | {"data": "real"})


@pytest.mark.parametrize(
    ("changes", "folder", "published"),
    [
        ({}, ".", ["figures/a.png"]),
        ({"data": "real"}, ".", ["figures/a.png"]),
        ({"data": "synthetic"}, ".", []),
        ({"preset": "quick"}, ".", []),
        ({"preset": "large"}, ".", []),
        ({"seed": 1}, ".", []),
        ({}, "tests", []),
    ],
)
def test_only_a_full_real_run_in_the_checkout_publishes(changes, folder, published, monkeypatch):
    monkeypatch.setattr("experiments.workflow.run.locate", lambda: None)
    monkeypatch.chdir(ROOT / folder)
    run = Run(DEFAULTS | changes)
    assert run.published(run.figure("a", "Figures")[:1]) == published


def test_the_schema_adds_nothing_to_the_config():
    """A default that it filled in would count as a changed setting, and no run would publish."""
    config = copy.deepcopy(DEFAULTS)
    validate(config, str(ROOT / "config/schema.yaml"))
    assert config == DEFAULTS


def test_two_runs_cannot_share_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, second = Run(DEFAULTS), Run(DEFAULTS)
    first.lock()
    with pytest.raises(WorkflowError, match="Another run"):
        second.lock()


def test_a_cluster_run_from_a_path_with_a_space_stops_at_once(tmp_path, monkeypatch):
    (link := tmp_path / "my env").symlink_to(sys.prefix)
    monkeypatch.setattr(sys, "executable", str(link / Path(sys.executable).relative_to(sys.prefix)))
    cluster = [
        "--executor",
        "cluster-generic",
        "--cluster-generic-submit-cmd",
        "bash",
        "--jobs",
        "1",
    ]
    output = reproduce(tmp_path / "out", f"{FIGURE}.png", *cluster, status=1)
    assert "the path has a space" in output and not (tmp_path / "out/results").exists()
