import pytest

from experiments.workflow.dependencies import ROOT, sources

STUDIES = ROOT / "experiments/studies"


@pytest.mark.parametrize("module", sorted(path.stem for path in STUDIES.glob("[a-z]*.py")))
def test_restyling_or_rewording_reruns_no_computation(module):
    used = sources(f"experiments.studies.{module}")
    assert STUDIES / f"{module}.py" in used
    assert not {path.parent.name for path in used} & {"drawings", "summaries"}
    assert not used & {ROOT / "experiments/style.py", ROOT / "experiments/tables.py"}
