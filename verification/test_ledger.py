import csv
import json
import math
import re
import sys
from pathlib import Path

import pytest
import sympy as sp

import wmrepro as wm
from verification import findings, ledger, registry
from verification.claims import NO_METHOD, PRECISE, SIMULATED, SYMBOLIC, Claim, Verdict
from verification.findings import Finding
from verification.measure import compare, prove
from verification.symbolic import h, kappa, vanishes
from verification.traffic import non_euclidean_edges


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


def test_comparisons_can_fail():
    assert vanishes(sp.cosh(kappa * h / 2) ** 2 - (sp.cosh(kappa * h) + 1) / 2)
    assert not prove("", [sp.Rational(1, 10**400) * sp.sinh(h)]).passes
    assert not prove("", [h - sp.Rational(1, 4)]).passes
    assert not compare("", [1, 2], [1, 2 + 1e-15]).passes
    assert not compare("", [1, 2], [1, math.nan]).passes


def test_the_command_writes_ledger_and_errata(tmp_path, monkeypatch):
    stored = [
        Finding("table1.as_published", 4e-4, 5e-4, "42 cells"),
        Finding("corollary6", 0, 0, "limit", math.inf, "An example."),
    ]
    findings.write(tmp_path / "some.json", stored)
    assert findings.read(tmp_path / "some.json") == stored
    monkeypatch.chdir(tmp_path)
    command = "ledger some.json --table claims.csv claims.md --errata errata.json"
    monkeypatch.setattr(sys, "argv", command.split())
    ledger.main()
    rows = {row["id"]: row for row in csv.DictReader(Path("claims.csv").read_text().splitlines())}
    assert len(rows) == len(registry.claims())
    assert rows["table1.as_published"]["verdict"] == "confirmed numerically"
    assert rows["corollary6"]["verdict"] == "differs as printed"
    assert rows["theorem4"]["verdict"] == "not run"
    assert "1 differs as printed" in Path("claims.md").read_text(encoding="utf-8")
    (entry,) = json.loads(Path("errata.json").read_text())["entries"]
    assert (entry["id"], entry["counterexample"]) == ("corollary6", "An example.")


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
