"""Assemble report.html from the outputs of a run. No result is typed into its templates."""

import argparse
import json
import platform
from collections import Counter
from importlib.metadata import version
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined, select_autoescape

from experiments import data as traffic
from experiments.atomic import write_text
from experiments.machine import hardware
from experiments.report import markup
from experiments.report.exhibits import exhibit
from experiments.report.results import main_results
from experiments.table1.departures import Departure
from experiments.tables import read_csv
from experiments.workflow.dependencies import ROOT
from verification import findings
from verification.verdict import HOLDS, METHOD_ROWS, Verdict

LIBRARY = ("wmrepro", "numpy", "scipy", "llvmlite", "qdldl", "gmpy2")
PACKAGES = (*LIBRARY, "mpmath", "sympy", "hypothesis", "matplotlib", "snakemake")


def headline(results: Path, files: list[Path]) -> dict[str, Any]:
    """What the opening paragraphs draw on. Of a claim's findings, the worst stands for all."""
    measured = [finding for path in files for finding in findings.read(path)]
    measured.sort(key=lambda finding: (not finding.passes, finding.error - finding.tolerance))
    tables = results / "paper_tables"
    claims = read_csv(tables / "claims.csv")
    listed = json.loads((tables / "errata.json").read_text(encoding="utf-8"))
    errata = listed["entries"]
    verdicts = Counter(claim["verdict"] for claim in claims)
    return {
        "beyond": (tables / "beyond_differences.md").read_text(encoding="utf-8").split("\n\n")[1],
        "found": {finding.claim: finding for finding in measured},
        "claims": claims,
        "own_checks": read_csv(tables / "own_checks.csv"),
        "departures": list(Departure),
        "method_rows": METHOD_ROWS,
        "main_results": list(main_results(claims, errata)),
        "verdicts": {verdict: verdicts[verdict] for verdict in Verdict if verdicts[verdict]},
        "holding": sum(verdicts[verdict] for verdict in HOLDS),
        "causes": listed["causes"],
    }


def render(context: dict[str, Any]) -> str:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=select_autoescape(["html"]),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"block": markup.block, "inline": markup.inline}
    prose = {
        name: environment.get_template(f"{name}.md").render(context)
        for name in ("verdict", "summary", "setup", "provenance")
    }
    return environment.get_template("report.html").render(context | prose)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path, help="in the folder of the run")
    parser.add_argument("--data", type=traffic.load, required=True)
    parser.add_argument("--findings", type=Path, nargs="*", required=True)
    parser.add_argument("--run", type=json.loads, required=True, help="from Run.description")
    args = parser.parse_args()
    sections = {
        title: [exhibit(Path(path)) for path in paths]
        for title, paths in args.run["sections"].items()
    }
    examples, errata, ledger, own, overview = sections["Verification"]
    proof = exhibit(ROOT / "docs/theorem4.md") | {"name": "theorem4-page"}
    sections["Verification"] = [errata, proof, ledger, own, examples]
    versions = {"Python": platform.python_version()} | {name: version(name) for name in PACKAGES}
    context = args.run | headline(args.output.parent, args.findings)
    context |= {"sections": sections, "overview": overview, "data": args.data}
    write_text(args.output, render(context | {"versions": versions, "hardware": hardware()}))


if __name__ == "__main__":
    main()
