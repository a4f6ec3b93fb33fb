"""Which edits rerun which jobs."""

import re

import pytest

from experiments.workflow import dependencies
from experiments.workflow.dependencies import LIBRARY, ROOT, code, sources

MODULES = sorted(
    {
        module
        for folder in ("experiments", "verification")
        for rules in (ROOT / folder).rglob("*.smk")
        for module in re.findall(r'code\(\s*"([\w.]+)"', rules.read_text("utf-8"))
    }
)
STYLE = ROOT / "experiments/style.py"


def test_a_simulation_depends_on_the_library_but_not_on_drawing():
    for module in ("experiments.timing.measure", "experiments.table1.compute", "experiments.data"):
        files = sources(module)
        assert {LIBRARY / "fields/base.py", LIBRARY / "datasets/traffic_folds.txt"} <= files
        assert not {STYLE, LIBRARY / "plot/__init__.py", ROOT / "experiments/tables.py"} & files


def test_a_map_depends_on_the_style_and_on_the_plotting_functions():
    assert {STYLE, LIBRARY / "plot/__init__.py"} <= sources("experiments.drawings.figure1_traffic")


@pytest.mark.parametrize("module", MODULES)
def test_only_jobs_that_draw_depend_on_the_style(module):
    files = sources(module)
    text = (ROOT / f"{module.replace('.', '/')}.py").read_text("utf-8")
    assert (STYLE in files) == ("save_figure" in text)


def test_the_digest_follows_indirect_imports_and_extra_files(tmp_path, monkeypatch):
    monkeypatch.setattr(dependencies, "ROOT", tmp_path)
    folder = tmp_path / "experiments"
    folder.mkdir()
    (folder / "job.py").write_text("def main():\n    from . import near\n")
    (folder / "near.py").write_text("from experiments.far import x\n")
    for name, matters in {"far.py": True, "page.txt": True, "other.py": False}.items():
        (folder / name).write_text("x = 1\n")
        before = code("experiments.job", "experiments/*.txt")
        (folder / name).write_text("x = 2\n")
        assert (code("experiments.job", "experiments/*.txt") != before) == matters


def test_a_misspelt_module_is_refused():
    with pytest.raises(ValueError, match=r"no module experiments\.timing\.mesure"):
        code("experiments.timing.mesure")
