import json
import re
from functools import cache
from pathlib import Path

import pytest

from experiments.tables import plain, read_csv
from verification import registry
from verification.claims import GENERATED, SYMBOLIC
from verification.errata import ERRATA, page
from verification.errata.entry import Weight
from verification.verdict import HOLDS, Verdict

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


def test_one_rule_gives_every_row_its_weight_and_says_whether_it_holds():
    by_place = {plain(erratum.place): erratum for erratum in ERRATA.values()}
    for row in committed().values():
        needed = [by_place[place] for place in row["corrections"].split("; ") if place]
        heaviest = min((one.weight for one in needed), key=list(Weight).index, default="")
        assert row["weight"] == heaviest, row["id"]
        counts_against = heaviest not in ("", Weight.SLIP, Weight.CLARIFICATION)
        assert counts_against == (row["verdict"] in (Verdict.CORRECTED, Verdict.DIFFERS)), row["id"]
        assert counts_against == bool(row["cause"]), row["id"]
        if row["verdict"] in HOLDS and row["printed_error"]:
            assert needed, row["id"]


def test_all_our_own_checks_hold_in_the_committed_run():
    own = [row for row in committed().values() if not row["part"]]
    assert own and [row["id"] for row in own if row["verdict"] not in HOLDS] == []
