import pytest

from experiments.workflow.dependencies import ROOT, sources

STUDIES = ROOT / "experiments/studies"


PRESENTING = {"criteria", "figure", "marks", "paired", "profile", "tabulation", "variances"}
COMPUTING = [path for path in STUDIES.glob("*/[a-z]*.py") if path.stem not in PRESENTING]


@pytest.mark.parametrize("path", sorted(COMPUTING), ids=lambda path: path.parent.name)
def test_restyling_or_rewording_reruns_no_computation(path):
    used = sources(f"experiments.studies.{path.parent.name}.{path.stem}")
    assert path in used
    assert not {one.stem for one in used if one.is_relative_to(STUDIES)} & PRESENTING
    assert not used & {ROOT / "experiments/style.py", ROOT / "experiments/tables.py"}
