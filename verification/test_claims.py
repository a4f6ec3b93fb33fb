import re
from functools import cache
from pathlib import Path

import pytest
from latex2mathml.converter import convert

from verification import errata, registry
from verification.claims import GENERATED, Verdict

CLAIMS = registry.claims()
CHECKED = [claim for claim in CLAIMS if claim.check and claim.method is not GENERATED]
DOCS = Path(__file__).parents[1] / "docs"

# How far each of the paper's counters runs; that of equations, in the main text.
NUMBERED = {
    "Theorem": 6,
    "Proposition": 17,
    "Corollar": 8,
    "Lemma": 8,
    "Definition": 4,
    "Remark": 6,
    "Example": 4,
    "[Ee]quation": 24,
}


@cache
def found(claim):
    return claim.run(examples=0)


@pytest.mark.parametrize("claim", CHECKED, ids=lambda claim: claim.id)
def test_the_claim_holds_or_has_an_erratum(claim):
    assert [finding for finding in found(claim) if not finding.passes] == []
    expected = Verdict.DIFFERS if claim.erratum else claim.method.shows
    assert claim.verdict(found(claim)) is expected


@pytest.mark.parametrize("kind", NUMBERED)
def test_no_numbered_statement_is_missing(kind):
    places = " ; ".join(claim.place for claim in CLAIMS)
    lists = re.findall(rf"{kind}\w* (\(?\d+\)?(?:(?:, | and )\(?\d+\)?)*)", places)
    covered = {int(number) for numbers in lists for number in re.findall(r"\d+", numbers)}
    assert covered >= set(range(1, NUMBERED[kind] + 1))


def test_ids_are_distinct():
    assert len({claim.id for claim in CLAIMS}) == len(CLAIMS)


def test_the_errata_page_is_what_the_checks_generate():
    entries = errata.entries((claim, found(claim)) for claim in CHECKED if claim.erratum)
    assert all(entry.counterexample for entry in entries)
    assert (DOCS / "errata.md").read_text(encoding="utf-8") == errata.markdown(entries)


def test_every_formula_converts_to_mathml():
    for claim in CLAIMS:
        if claim.erratum:
            printed, corrected, remark = claim.erratum
            for formula in (printed, corrected, *remark.split("$")[1::2]):
                assert "\\" not in convert(formula), claim.id
