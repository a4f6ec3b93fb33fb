"""The errata as a page and as JSON, from the findings that bear them out."""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from experiments.atomic import write_json, write_text
from verification.checks.setting import KAPPA, LENGTH, TAU
from verification.claims import Claim
from verification.errata import ERRATA
from verification.errata.entry import Cause, Erratum, Weight, expand
from verification.findings import Finding
from verification.verdict import METHOD_ROWS, Verdict

FORMAT_VERSION = 1
SOURCE_SHA256 = "0c8d641e8c477a7e96500a542a03fc1827072c17cd2a0e511d2e904ae68ae246"

Results = Sequence[tuple[Claim, Sequence[Finding]]]
Entry = dict[str, Any]


def link(erratum: Erratum) -> str:
    return f"[{erratum.place}](errata.md#erratum-{erratum.id})"


def entries(results: Results) -> list[Entry]:
    """Those whose printed form fails where the corrected one passes, and those found by reading."""
    failing = [
        (claim, one)
        for claim, found in results
        if claim.verdict(found) is not Verdict.NOT_CONFIRMED
        for one in found
        if one.printed_fails
    ]
    listed = []
    for erratum in ERRATA.values():
        reached = [(claim, one) for claim, one in failing if one.erratum == erratum.id]
        own = [(claim, one) for claim, one in reached if claim.id in erratum.rows]
        if own or not erratum.rows:
            others = dict.fromkeys(claim.id for claim, _ in reached if claim.id not in erratum.rows)
            listed.append(_entry(erratum, own, [*others, *erratum.read_in]))
    return listed


def _entry(erratum: Erratum, own: Sequence[tuple[Claim, Finding]], needed_by: list[str]) -> Entry:
    return {
        "id": erratum.id,
        "place": erratum.place,
        "weight": str(erratum.weight),
        "cause": erratum.cause.value[0] if erratum.cause else "",
        "title": erratum.title,
        "claim": own[0][0].statement if own else "",
        "source": {str(line): latex for line, latex in erratum.source.items()},
        "is_formula": not erratum.words,
        "printed": erratum.printed,
        "corrected": erratum.corrected if erratum.words else expand(erratum.corrected),
        "remark": erratum.remark,
        "counterexample": next((one.counterexample for _, one in own if one.counterexample), ""),
        "check": own[0][0].check_name if own else "",
        "rows": list(erratum.rows),
        "needed_by": needed_by,
    }


def causes(results: Results) -> list[dict[str, Any]]:
    """Each cause with its errata, and the number of claims whose heaviest erratum has it."""
    needs = (claim.corrections(found) for claim, found in results)
    counts = Counter(needed[0].cause for needed in needs if needed)
    listed = entries(results)
    return [
        {"cause": cause.value[0], "effect": cause.value[1], "claims": counts[cause]}
        | {"errata": [entry["id"] for entry in listed if entry["cause"] == cause.value[0]]}
        for cause in Cause
        if counts[cause]
    ]


def markdown(results: Results) -> str:
    verdicts = {claim.id: claim.verdict(found) for claim, found in results}
    listed = entries(results)

    def hold(*rows: str) -> bool:
        """As printed or with corrections."""
        return all(verdicts[row] not in (Verdict.NOT_CONFIRMED, Verdict.NOT_RUN) for row in rows)

    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    return environment.get_template("page.md").render(
        {weight.name.lower(): [e for e in listed if e["weight"] == weight] for weight in Weight},
        listed={entry["id"]: entry for entry in listed},
        causes=causes(results),
        hold=hold,
        method_rows=METHOD_ROWS,
        places={claim.id: claim.place for claim, _ in results},
        setting={"kappa": KAPPA, "tau": TAU, "length": LENGTH, "sha256": SOURCE_SHA256},
    )


def write(paths: Iterable[Path], results: Results) -> None:
    for path in paths:
        if path.suffix == ".json":
            document = {"version": FORMAT_VERSION, "source_sha256": SOURCE_SHA256}
            write_json(path, document | {"causes": causes(results), "entries": entries(results)})
        else:
            write_text(path, markdown(results))
