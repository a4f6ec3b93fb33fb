"""The formulas whose checks found that they differ as printed, with their corrections."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from experiments.atomic import write_json, write_text
from verification.checks.setting import KAPPA, LENGTH, TAU
from verification.claims import Claim, Verdict
from verification.findings import Finding

FORMAT_VERSION = 1
SOURCE_SHA256 = "0c8d641e8c477a7e96500a542a03fc1827072c17cd2a0e511d2e904ae68ae246"

OPENING = f"""# Errata

Each formula below fails its check as printed, and passes the same check as corrected. This page
is generated from those checks. The representations, Theorems 2 to 4, hold with the corrections.
Table 1 has its own comparison.

**Version.** This concerns one LaTeX source of arXiv:2304.10372, "Statistical inference for
Gaussian Whittle-Matérn fields on metric graphs" by Bolin, Simas and Wallin, with the SHA-256 sum
`{SOURCE_SHA256}`.
The source states no version number. It has ten sections and five appendices, ends with
Proposition 17, cites MetricGraph 1.1.2, and has 1207.8678 as the best value in the last column of
Table 1. Other versions may be numbered differently, and were not checked.

**Counterexamples** take kappa = {KAPPA} and tau = {TAU}, and length {LENGTH:g} for the interval
and the circle, unless they say otherwise. Section 8 sets its own tau. The test network has a loop,
two parallel edges and a leaf (`verification/checks/setting.py`). The test model has six variables,
two constraints and three observations (`verification/checks/models.py`).
"""


class Entry(NamedTuple):
    """`printed` and `corrected` are LaTeX, and `remark` is Markdown."""

    id: str
    place: str
    claim: str
    printed: str
    corrected: str
    remark: str
    counterexample: str
    check: str


def entries(results: Iterable[tuple[Claim, Sequence[Finding]]]) -> list[Entry]:
    listed = []
    for claim, found in results:
        if claim.erratum and claim.verdict(found) is Verdict.DIFFERS:
            example = next(one.counterexample for one in found if one.printed_fails)
            head = claim.id, claim.place, claim.statement
            listed.append(Entry(*head, *claim.erratum, example, claim.check_name))
    return listed


def markdown(listed: Iterable[Entry]) -> str:
    paragraphs = [OPENING.strip()]
    for entry in listed:
        paragraphs += [
            f"## {entry.place}",
            entry.claim,
            f"Printed:\n\n$${entry.printed}$$",
            f"Corrected:\n\n$${entry.corrected}$$",
            entry.remark,
            f"Counterexample (`{entry.check}`). {entry.counterexample}",
        ]
    return "\n\n".join(filter(None, paragraphs)) + "\n"


def write(paths: Iterable[Path], listed: Sequence[Entry]) -> None:
    for path in paths:
        if path.suffix == ".json":
            document = {"version": FORMAT_VERSION, "source_sha256": SOURCE_SHA256}
            write_json(path, document | {"entries": [entry._asdict() for entry in listed]})
        else:
            write_text(path, markdown(listed))
