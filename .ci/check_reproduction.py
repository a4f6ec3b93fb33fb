"""Check a wheel, and the numbers of a quick run made from it, against the committed full run."""

import csv
import re
import sys
import zipfile
from collections.abc import Iterator
from pathlib import Path

COMMITTED = Path(__file__).resolve().parents[1] / "paper_tables"
COLUMNS = ("RMSE", "MAE", "LS", "CRPS", "SCRPS", "NLL")
LAST_DIGIT = 1.5e-4  # Rounding to four decimals may go either way on another machine.
PRINT_TOLERANCE = 5e-4


def rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def distance(first: Path, second: Path) -> float:
    pairs = zip(rows(first), rows(second), strict=True)
    return max(abs(float(a[name]) - float(b[name])) for a, b in pairs for name in COLUMNS)


def checks(wheel: Path, results: Path) -> Iterator[tuple[str, bool]]:
    tops = {name.partition("/")[0] for name in zipfile.ZipFile(wheel).namelist()}
    packages = sorted(top for top in tops if not top.endswith(".dist-info"))
    yield f"the wheel's top level holds {packages}", packages == ["wmrepro"]

    tables, synthetic = results / "paper_tables", results.name.endswith("synthetic")
    report = (results / "report.html").read_text(encoding="utf-8")
    yield "the report says whether the data are synthetic", ("SYNTHETIC" in report) == synthetic
    ids, links = (re.findall(rf' {name}="([^"]*)"', report) for name in ("id", "href"))
    broken = {link for link in links if link != "data:," and ids.count(link[1:]) != 1}
    yield f"links of the report that lead to no one place in it: {sorted(broken)}", not broken
    if synthetic:
        exact = rows(tables / "table1_exact.csv")
        yield "Table 1 is marked as synthetic", all("SYNTHETIC" in row["data"] for row in exact)
        # By Section 8 the weighted Laplacian is close to the field at alpha = 1, on any data.
        gap = abs(float(exact[2]["RMSE"]) / float(exact[3]["RMSE"]) - 1)
        yield f"the two models with alpha = 1 differ in RMSE by {gap:.2%}", gap < 0.01
    else:
        gap = distance(tables / "table1_as_published.csv", tables / "table1_printed.csv")
        yield f"Table 1 as published is {gap:.4f} from the printed one", gap <= PRINT_TOLERANCE
        ours, theirs = (rows(folder / "open_questions.csv") for folder in (tables, COMMITTED))
        gap = max(abs(float(a["NLL"]) - float(b["NLL"])) for a, b in zip(ours, theirs, strict=True))
        yield f"the new models' NLL are {gap:.4f} from the committed ones", gap <= PRINT_TOLERANCE
        for name in ("table1_exact.csv", "table1_as_published.csv", "table1_variants.csv"):
            gap = distance(tables / name, COMMITTED / name)
            yield f"{name} is {gap:.4f} from the committed one", gap <= LAST_DIGIT

    # Times and small simulations may end either way; proofs and numerical checks may not.
    for name in ("claims.csv", "own_checks.csv"):
        committed = {row["id"]: outcome(row) for row in rows(COMMITTED / name)}
        ledger = rows(tables / name)
        yield f"{name} has the committed rows", [row["id"] for row in ledger] == list(committed)
        changed = [
            f"{row['id']}: {outcome(row)}"
            for row in ledger
            if outcome(row) != committed.get(row["id"]) and not may_vary(row, synthetic)
        ]
        yield f"verdicts other than the committed ones: {changed}", not changed
    if not synthetic:
        ours, page = ((folder / "errata.md").read_bytes() for folder in (tables, COMMITTED))
        yield "the errata are the committed ones", ours == page


def outcome(row: dict[str, str]) -> str:
    return f"{row['verdict']} {row['corrections']}"


def may_vary(row: dict[str, str], synthetic: bool) -> bool:
    if row["verdict"] == "not run":  # The quick preset has too few replicates for these.
        return synthetic or row["id"].startswith("beyond.")
    timed = row["id"].startswith("timing.") and row["id"] != "timing.agreement"
    return timed or row["method"] == "simulation"


def main() -> None:
    outcomes = list(checks(*map(Path, sys.argv[1:])))
    for description, passed in outcomes:
        print("ok  " if passed else "FAIL", description)
    sys.exit(not all(passed for _, passed in outcomes))


if __name__ == "__main__":
    main()
