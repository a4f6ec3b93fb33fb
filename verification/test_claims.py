import json
import re
from functools import cache
from pathlib import Path

import pytest

from experiments.tables import plain, read_csv
from verification import registry
from verification.claims import GENERATED, SYMBOLIC
from verification.errata import page
from verification.verdict import Verdict

CLAIMS = registry.claims()
PAPER = [claim for claim in CLAIMS if claim.part]
CHECKED = [
    claim
    for claim in registry.claims(*(job for job in registry.JOBS if job != "mutations"))
    if claim.check and claim.method is not GENERATED
]
TABLES = Path(__file__).parents[1] / "paper_tables"

# How far each of the paper's counters runs.
NUMBERED = {
    "Theorem": 6,
    "Proposition": 17,
    "Corollar": 8,
    "Lemma": 8,
    "Definition": 4,
    "Remark": 6,
    "Example": 4,
    "[Ee]quation": 48,
}


@cache
def committed():
    files = (TABLES / f"{name}.csv" for name in ("claims", "own_checks"))
    return {row["id"]: row for file in files for row in read_csv(file)}


@pytest.mark.parametrize("claim", CHECKED, ids=lambda claim: claim.id)
def test_the_check_gives_the_committed_verdict_and_errata(claim):
    found = claim.run()
    assert [finding for finding in found if not finding.passes] == []
    assert claim.verdict(found) == committed()[claim.id]["verdict"]
    places = "; ".join(erratum.place for erratum in claim.corrections(found))
    assert plain(places) == committed()[claim.id]["corrections"]

    stored = json.loads((TABLES / "errata.json").read_text("utf-8"))["entries"]
    for entry in page.entries([(claim, found)]):
        if entry["rows"][:1] == [claim.id]:
            assert entry["counterexample"]
            assert entry | {"needed_by": []} in [one | {"needed_by": []} for one in stored]


@pytest.mark.parametrize("kind", NUMBERED)
def test_no_numbered_statement_is_missing(kind):
    places = " ; ".join(claim.place for claim in PAPER)
    covered = set()
    for listed in re.findall(rf"{kind}\w* (\(?\d+\)?(?:(?:, | and | to )\(?\d+\)?)*)", places):
        for first, last in re.findall(r"(\d+)(?:\) to \((\d+))?", listed):
            covered |= set(range(int(first), int(last or first) + 1))
    assert covered >= set(range(1, NUMBERED[kind] + 1))


def test_ids_are_distinct():
    assert len({claim.id for claim in CLAIMS}) == len(CLAIMS)


def test_at_least_40_claims_rest_on_sympy_and_each_states_its_scope():
    proofs = [claim for claim in PAPER if claim.method is SYMBOLIC]
    assert len(proofs) >= 40
    assert all(claim.scope for claim in proofs)


def test_nothing_is_confirmed_that_fails_as_printed():
    as_printed = (Verdict.PROVED, Verdict.CONFIRMED, Verdict.SUPPORTED)
    for row in committed().values():
        if row["verdict"] in as_printed:
            assert (row["corrections"], row["printed_error"]) == ("", ""), row["id"]
        if row["verdict"] == Verdict.CORRECTED:
            assert row["corrections"], row["id"]
