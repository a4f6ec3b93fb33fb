"""Draw the verdicts: python -m verification.ledger FINDINGS... --table claims.csv claims.md."""

import argparse
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from experiments.tables import write_table
from verification import findings, registry
from verification.claims import NO_METHOD, SYMBOLIC, Claim
from verification.errata import page
from verification.findings import Finding, severity
from verification.verdict import Verdict

Row = dict[str, Any]
Result = tuple[Claim, list[Finding]]

READING = (
    "A row passes when every error measured for it is at most its tolerance. The last column shows "
    "one of these measurements. For an inequality a <= b, the error is a - b and the tolerance 0."
)


def by_claim(measured: Iterable[Finding]) -> list[Result]:
    """Every claim, in order, with its findings."""
    claims = registry.claims()
    groups: dict[str, list[Finding]] = {claim.id: [] for claim in claims}
    for finding in measured:
        if finding.claim not in groups:
            raise ValueError(f"a finding is about {finding.claim!r}, which is not in the ledger")
        groups[finding.claim].append(finding)
    return [(claim, groups[claim.id]) for claim in claims]


def shown(claim: Claim, found: Sequence[Finding]) -> Finding | None:
    """A failed finding, or else one where a printed form fails, or else the closest to failing."""
    if all(one.passes for one in found):
        order = [erratum.id for erratum in claim.corrections(found)]
        for erratum in ["", *order]:
            if failed := [one for one in found if one.printed_fails and one.erratum == erratum]:
                return failed[0]
        if claim.method is SYMBOLIC and (proofs := [one for one in found if not one.tolerance]):
            return proofs[-1]
    return max(found, key=severity, default=None)


def row(claim: Claim, found: Sequence[Finding]) -> Row:
    one, unchecked = shown(claim, found), claim.method is NO_METHOD
    needed = claim.corrections(found)
    absent = f"Measured by {claim.check_name}, which gave no result in this run."
    return {
        "id": claim.id,
        "place": claim.place,
        "claim": claim.statement,
        "method": claim.method.name,
        "error": one.error if one else None,
        "tolerance": one.tolerance if one else None,
        "printed_error": one.printed_error if one else None,
        "verdict": str(claim.verdict(found)),
        "check": claim.check_name,
        "note": one.setting if one else claim.scope if unchecked else absent,
        "part": claim.part,
        "scope": "" if unchecked else claim.scope,
        "corrections": "; ".join(erratum.place for erratum in needed),
        "weight": str(needed[0].weight) if needed else "",
        "cause": needed[0].cause.value[0] if needed and needed[0].cause else "",
        "failing_example": one.counterexample if one and not one.passes else "",
    }


def for_readers(claim: Claim, found: Sequence[Finding]) -> Row:
    """With an anchor, by which the errata link to the row and the report filters it."""
    one, verdict = row(claim, found), claim.verdict(found)
    stressed = f"**{verdict}**" if verdict in (Verdict.DIFFERS, Verdict.NOT_CONFIRMED) else verdict
    links = "; ".join(page.link(erratum) for erratum in claim.corrections(found))
    measured = one["note"][:1].upper() + one["note"][1:]
    if found:
        measured += f". Error {one['error']:.2g}, tolerance {one['tolerance']:.2g}"
        measured += f"; as printed, {one['printed_error']:.2g}" if one["printed_error"] else ""
        measured += f". `{claim.check_name}`"
        measured += (
            f" Failing example: `{one['failing_example']}`" if one["failing_example"] else ""
        )
    return {
        "place": f'<a id="{claim.id}" data-verdict="{verdict}"></a>{claim.place}',
        "claim": claim.statement,
        "verdict": f"{stressed}: {links}" if links else stressed,
        "weight": one["weight"],
        "method and scope": ": ".join(filter(None, (one["method"], one["scope"]))),
        "measured": measured,
    }


def write(paths: Sequence[Path], results: Sequence[Result], title: str, caption: str) -> None:
    counts = Counter(claim.verdict(found) for claim, found in results)
    summary = "; ".join(f"{verdict}, {counts[verdict]}" for verdict in Verdict if counts[verdict])
    for path in paths:
        rows = [(row if path.suffix == ".csv" else for_readers)(*result) for result in results]
        text = f"{caption.format(count=len(rows), summary=summary)} {READING}"
        write_table([path], rows, title=title, caption=text, formats=".2g")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("findings", type=Path, nargs="+", help="JSON files of findings")
    parser.add_argument("--table", type=Path, nargs="+", default=[], help=".csv and .md to write")
    parser.add_argument("--own", type=Path, nargs="+", default=[], help="the same, for our checks")
    parser.add_argument("--errata", type=Path, nargs="+", default=[], help=".md and .json to write")
    arguments = parser.parse_args()
    results = by_claim(one for path in arguments.findings for one in findings.read(path))
    write(
        arguments.table,
        [result for result in results if result[0].part],
        "Ledger of claims",
        "This table states {count} claims of arXiv:2304.10372 in our words, each with the result "
        "of checking it. By verdict: {summary}.\n\nA verdict links to the errata that the claim "
        "needs, and the weight says how serious the most serious of them is. A claim that needs "
        "only slips or clarifications counts as holding. Errors are measured with the corrections "
        "applied, unless they are marked as printed.",
    )
    write(
        arguments.own,
        [result for result in results if not result[0].part],
        "Checks of our own work",
        "This table has {count} checks of the library, of the reproduction and of the checks "
        "themselves. None is a claim of the paper. By verdict: {summary}.",
    )
    page.write(arguments.errata, results)


if __name__ == "__main__":
    main()
