import os
import shutil
import subprocess
import sys
import tomllib

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from experiments.workflow.dependencies import ROOT


def test_every_declared_dependency_is_pinned_to_a_version_that_it_allows():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    lines = (ROOT / "requirements.txt").read_text("utf-8").splitlines()
    pins = dict(line.partition(" ;")[0].split("==") for line in lines if not line.startswith("#"))
    for group in (project["dependencies"], *project["optional-dependencies"].values()):
        for requirement in map(Requirement, group):
            if requirement.name != project["name"]:
                assert pins[canonicalize_name(requirement.name)] in requirement.specifier


def test_run_starts_afresh_after_a_failed_install(tmp_path):
    shutil.copy(ROOT / "run", tmp_path)
    (tmp_path / "pyproject.toml").touch()
    (tmp_path / "requirements.txt").write_text("not a requirement")

    def run(python):
        env = os.environ | {"PYTHON": python, "PIP_NO_INDEX": "1"}
        return subprocess.run([tmp_path / "run", "true"], env=env, capture_output=True, text=True)

    assert "the install failed" in run(sys.executable).stderr
    (leftover := tmp_path / ".venv/leftover").touch()
    assert "no Python 3.11 or later in: /no such" in run("/no such").stderr
    assert run(sys.executable).returncode and not leftover.exists()
