"""The timing study's bookkeeping, on made-up times."""

import pytest

from experiments.atomic import write_json
from experiments.timing.measure import schedule
from experiments.timing.summary import Timings
from experiments.timing.tabulation import findings

PLAN = schedule([400, 200], {"conditional": 1000, "bridge": 5000})


def test_the_sparse_methods_go_on_to_their_limits():
    assert PLAN == {
        200: ["dense", "conditional", "bridge"],
        400: ["dense", "conditional", "bridge"],
        1000: ["conditional", "bridge"],
        3000: ["bridge"],
    }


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
    power = dict(zip(PLAN[200], powers, strict=True))
    runs = [
        {"method": method, "n": n, "repetition": 1, "seconds": n ** power[method]}
        | {"log_likelihood": n + offset * (method == "dense")}
        for n, methods in PLAN.items()
        for method in methods
    ]
    path = tmp_path / "timing.json"
    write_json(path, {"runs": runs, "hardware": "", "synthetic": False, "parameters": {}})
    timings = Timings(path)
    assert timings.power_law("bridge")[2] == pytest.approx(power["bridge"])
    assert {finding.claim for finding in findings(timings) if not finding.passes} == failing
