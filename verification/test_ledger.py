import json
import math
import re
import sys
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import pytest

import wmrepro as wm
from experiments.tables import read_csv
from verification import findings, gate, ledger, registry
from verification.claims import NO_METHOD, PRECISE, SIMULATED, SYMBOLIC, Claim
from verification.errata.implementation import BOUNDARYLESS_FACTOR, BRIDGE_FACTOR, INDEX_ORDER
from verification.errata.reading import printed
from verification.findings import Finding
from verification.measure import compare
from verification.properties.catalogue import PROPERTIES
from verification.run import measured_or_crashed
from verification.traffic import non_euclidean_edges
from verification.verdict import Verdict


def measured(error, printed_error=None):
    return Finding("x", error, 1e-3, "", printed_error)


@pytest.mark.parametrize(
    ("method", "found", "verdict"),
    [
        (SYMBOLIC, [measured(0)], Verdict.PROVED),
        (PRECISE, [measured(1e-4), measured(1e-3)], Verdict.CONFIRMED),
        (SIMULATED, [measured(-2)], Verdict.SUPPORTED),
        (PRECISE, [measured(0), measured(0, 0.5)], Verdict.DIFFERS),
        (PRECISE, [measured(0, 1e-4)], Verdict.CONFIRMED),
        (PRECISE, [measured(0.1, 0.5)], Verdict.NOT_CONFIRMED),
        (PRECISE, [measured(0, 0.5), measured(0.1)], Verdict.NOT_CONFIRMED),
        (PRECISE, [measured(math.nan)], Verdict.NOT_CONFIRMED),
        (PRECISE, [measured(0, math.nan)], Verdict.NOT_CONFIRMED),
        (PRECISE, [], Verdict.NOT_RUN),
        (NO_METHOD, [], Verdict.NOT_CHECKABLE),
    ],
)
def test_a_verdict_follows_from_the_findings(method, found, verdict):
    assert Claim("x", "", "", method).verdict(found) is verdict


def test_a_row_shows_the_failed_finding():
    found = [measured(0, 0.5), Finding("x", 0.01, 0, "the culprit"), measured(9e-4)]
    assert ledger.row(Claim("x", "", "", PRECISE), found)["note"] == "the culprit"


def with_misprints(value):
    """A claim that `value` of three switches is 0, and what running it finds."""
    errata = (BRIDGE_FACTOR, INDEX_ORDER, BOUNDARYLESS_FACTOR)

    def check():
        yield compare("A sum", 0, value(*map(int, map(printed, errata))))

    claim = Claim("equation10", "", "", PRECISE, check=check, part="A part")
    found = claim.run()
    return claim.verdict(found), [erratum.id for erratum in claim.corrections(found)]


@pytest.mark.parametrize(
    ("value", "verdict", "errata"),
    [
        (lambda a, b, c: 0, Verdict.CONFIRMED, []),
        (lambda a, b, c: a - c, Verdict.CONFIRMED, []),
        (lambda a, b, c: c, Verdict.CORRECTED, ["proposition6"]),
        (lambda a, b, c: a + b, Verdict.DIFFERS, ["equation10", "proposition5"]),
        (
            lambda a, b, c: a + b * c,
            Verdict.DIFFERS,
            ["equation10", "proposition5", "proposition6"],
        ),
        (lambda a, b, c: 1 - a, Verdict.NOT_CONFIRMED, []),
    ],
    ids=["harmless", "cancelling", "one", "its own", "jointly", "wrong correction"],
)
def test_the_corrections_come_from_running_the_printed_forms(value, verdict, errata):
    assert with_misprints(value) == (verdict, errata)


@pytest.mark.parametrize(
    ("errata", "verdict", "weight"),
    [
        ([], Verdict.CONFIRMED, ""),
        (["lemma1"], Verdict.CONFIRMED, "slip"),
        (["lemma1", "equation10"], Verdict.CORRECTED, "changes an implementation"),
        (["equation10", "proposition17"], Verdict.CORRECTED, "changes the theory"),
    ],
)
def test_a_row_weighs_as_its_heaviest_erratum_and_holds_with_a_slip(errata, verdict, weight):
    found = [Finding("lemma1", 0, 0), *(Finding("lemma1", 0, 0, "", 1, "", id) for id in errata)]
    row = ledger.row(Claim("lemma1", "", "", PRECISE), found)
    assert (row["verdict"], row["weight"]) == (verdict, weight)


def test_a_slip_that_was_found_by_reading_gives_its_row_that_weight():
    row = ledger.row(registry.by_id()["example2.alpha1"], [Finding("example2.alpha1", 0, 0)])
    assert (row["verdict"], row["weight"]) == (Verdict.PROVED, "slip")


def test_a_crash_fails_one_of_our_own_checks_and_never_a_claim_of_the_paper():
    claim = Claim("x", "", "", PRECISE, check=lambda: [Finding("", 1 / 0, 0)])
    assert claim.verdict(measured_or_crashed(claim)) is Verdict.NOT_CONFIRMED
    with pytest.raises(ZeroDivisionError):
        measured_or_crashed(replace(claim, part="A part"))


@pytest.mark.parametrize(
    ("claim", "stops"),
    [("properties.models", True), ("timing.linear", False), ("table1.best_mae", False)],
)
def test_the_gate_stops_at_our_own_checks_and_shows_the_example(
    claim, stops, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    findings.write("found.json", [Finding(claim, 5e-6, 1e-7, "Mean", None, "Problem(alpha=4)")])
    monkeypatch.setattr(sys, "argv", ["", "found.json", "--own", "own.csv"])
    ledger.main()
    monkeypatch.setattr(sys, "argv", ["", "own.csv", "mark"])
    with (
        pytest.raises(SystemExit, match=r"Example: Problem\(alpha=4\)") if stops else nullcontext()
    ):
        gate.main()
    assert Path("mark").exists() != stops


def test_the_command_writes_both_tables_and_the_errata(tmp_path, monkeypatch):
    stored = [
        Finding("table1.as_published", 4e-4, 5e-4, "42 cells"),
        Finding("equation10", 0, 0, "r", math.inf, "An example.", "equation10"),
        Finding("theorem2", 0, 0, "S", 0.4, "Another.", "equation10"),
    ]
    findings.write(tmp_path / "some.json", stored)
    assert findings.read(tmp_path / "some.json") == stored
    monkeypatch.chdir(tmp_path)
    command = "ledger some.json --table claims.csv claims.md --own own.csv --errata e.json e.md"
    monkeypatch.setattr(sys, "argv", command.split())
    ledger.main()
    paper, own = ({row["id"]: row for row in read_csv(name)} for name in ("claims.csv", "own.csv"))
    assert len(paper) + len(own) == len(registry.claims())
    assert own["table1.as_published"]["verdict"] == "confirmed numerically"
    assert not [id for id in paper if id.startswith(("faults.", "properties.", "mutations."))]
    assert paper["equation10"]["verdict"] == "differs as printed"
    assert paper["theorem2"]["verdict"] == "holds with corrections"
    assert paper["theorem2"]["corrections"] == "Equation (10)"
    assert paper["theorem4"]["verdict"] == "not run"
    assert "differs as printed, 1;" in Path("claims.md").read_text(encoding="utf-8")
    (entry,) = (one for one in json.loads(Path("e.json").read_text())["entries"] if one["rows"])
    assert (entry["id"], entry["counterexample"]) == ("equation10", "An example.")
    assert entry["needed_by"] == ["theorem2"]
    assert "The methods stand" not in Path("e.md").read_text(encoding="utf-8")


def test_findings_without_the_name_of_an_erratum_still_open(tmp_path):
    old = {"claim": "corollary6", "error": 0, "tolerance": 0, "setting": "", "printed_error": 1}
    (tmp_path / "old.json").write_text(json.dumps({"version": 1, "findings": [old]}))
    results = ledger.by_claim(findings.read(tmp_path / "old.json"))
    assert [claim.verdict(found) for claim, found in results if found] == [Verdict.DIFFERS]


def test_an_unknown_claim_or_format_is_refused(tmp_path):
    with pytest.raises(ValueError, match="theorem99"):
        ledger.by_claim([Finding("theorem99", 0, 1)])
    (tmp_path / "later.json").write_text('{"version": 2, "findings": []}')
    with pytest.raises(ValueError, match="version 1"):
        findings.read(tmp_path / "later.json")


def test_edges_that_are_not_shortest_paths_are_counted():
    edges = [(0, 1), (1, 2), (2, 0), (1, 0), (2, 2)]
    assert non_euclidean_edges(wm.MetricGraph(edges[:3], [1, 1, 2])) == 0
    assert non_euclidean_edges(wm.MetricGraph(edges, [1, 1, 2.5, 1.5, 1])) == 3


def test_the_workflow_runs_every_job():
    rules = (Path(__file__).parent / "rules.smk").read_text()
    assert json.loads(re.search(r"job=(\[.*\])", rules)[1]) == list(registry.JOBS)
    assert " ".join(re.findall(r'PROPERTIES \+?= "(.*)"', rules)).split() == list(PROPERTIES)
