"""Draw the verdicts: python -m verification.ledger FINDINGS... --table claims.csv claims.md."""

import argparse
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from experiments.tables import write_table
from verification import errata, findings, registry
from verification.claims import Claim, Verdict
from verification.findings import Finding, severity

Row = dict[str, str | float | None]


def by_claim(measured: Iterable[Finding]) -> list[tuple[Claim, list[Finding]]]:
    """Every claim, in order, with its findings."""
    claims = registry.claims()
    groups: dict[str, list[Finding]] = {claim.id: [] for claim in claims}
    for finding in measured:
        if finding.claim not in groups:
            raise ValueError(f"a finding is about {finding.claim!r}, which is not in the ledger")
        groups[finding.claim].append(finding)
    return [(claim, groups[claim.id]) for claim in claims]


def row(claim: Claim, found: Sequence[Finding]) -> Row:
    """It shows a failed finding, or else one where the printed form fails, or else the closest."""
    verdict = claim.verdict(found)
    candidates = [one for one in found if one.printed_fails][:1] * (verdict is Verdict.DIFFERS)
    shown = max(candidates or found, key=severity, default=None)
    absent = f"Measured by the stage {claim.check_name}, which gave no result in this run."
    return {
        "id": claim.id,
        "place": claim.place,
        "claim": claim.statement,
        "method": claim.method.name,
        "error": shown.error if shown else None,
        "tolerance": shown.tolerance if shown else None,
        "printed_error": shown.printed_error if shown else None,
        "verdict": str(verdict),
        "check": claim.check_name,
        "note": shown.setting if shown else claim.note or absent,
    }


def write(paths: Sequence[Path], rows: Sequence[Row]) -> None:
    counts = Counter(one["verdict"] for one in rows)
    summary = ", ".join(f"{counts[verdict]} {verdict}" for verdict in Verdict if counts[verdict])
    caption = (
        f"{len(rows)} claims of arXiv:2304.10372, in our words: {summary}. A claim passes when "
        "every error measured for it is at most its tolerance, and the note says which "
        "measurement is shown. Where a formula differs as printed, the error is that of the "
        "corrected form, and the printed form's error stands beside it. An inequality a <= b "
        "has the error a - b and the tolerance 0."
    )
    for path in paths:
        shown = rows if path.suffix == ".csv" else [_for_readers(one) for one in rows]
        write_table([path], shown, title="Ledger of claims", caption=caption, formats=".2g")


def _for_readers(one: Row) -> Row:
    """The verdict comes first, and text is kept from being read as Markdown."""
    order = ("place", "claim", "verdict", "method", "error", "tolerance", "printed_error", "note")
    shown = {name.replace("_", " "): one[name] for name in order}
    if one["verdict"] in (Verdict.DIFFERS, Verdict.NOT_CONFIRMED):
        shown["verdict"] = f"**{one['verdict']}**"
    return shown | {"check": f"`{one['check']}`" if one["check"] else ""}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("findings", type=Path, nargs="+", help="JSON files of findings")
    parser.add_argument("--table", type=Path, nargs="+", default=[], help=".csv and .md to write")
    parser.add_argument("--errata", type=Path, nargs="+", default=[], help=".md and .json to write")
    arguments = parser.parse_args()
    results = by_claim(one for path in arguments.findings for one in findings.read(path))
    rows = [row(*result) for result in results]
    write(arguments.table, rows)
    errata.write(arguments.errata, errata.entries(results))
    for one in rows:
        if one["verdict"] == Verdict.NOT_CONFIRMED:
            print(f"Not confirmed: {one['id']} ({one['note']}: {one['error']:.3g})")


if __name__ == "__main__":
    main()
