"""The findings of the properties' surveys, and the table of how their examples were spread."""

import argparse
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from experiments.tables import write_table
from verification.findings import Finding, write
from verification.properties.library import PAPER_METHODS
from verification.properties.spread import LONG_CYCLE, TRAITS
from verification.properties.survey import Survey

LEAST_CYCLES, MOST_INCOMPLETE = 1 / 3, 0.2


def findings(surveys: Mapping[str, Survey]) -> Iterator[Finding]:
    """`surveys` are by the name of their property."""
    for name, one in surveys.items():
        for found in one.worst + one.failures:
            yield replace(found, claim=f"properties.{name}")
        cycles = one.traits[LONG_CYCLE] / one.examples
        setting = f"A third less the share of examples with such a cycle, which is {cycles:.0%}"
        yield Finding("properties.spread", LEAST_CYCLES - cycles, 0, f"{setting} in `{name}`")
        if missing := [trait for trait in TRAITS if not one.traits[trait]]:
            setting = f"Kinds of example that `{name}` never met: {', '.join(missing)}"
            yield Finding("properties.spread", len(missing), 0, setting)
    one = surveys["reference"]
    setting = f"Share of the {one.examples} examples in which any of them was left out"
    yield Finding("properties.compared", one.incomplete / one.examples, MOST_INCOMPLETE, setting)


def row(name: str, one: Survey) -> dict[str, Any]:
    skipped = [f"{method} {one.skipped[method]}" for method in PAPER_METHODS if one.skipped[method]]
    return (
        {"property": name, "examples": one.examples, "failing": len(one.failures)}
        | {"most edges": one.most_edges, "most sites": one.most_sites}
        | {f"{trait} (%)": round(100 * one.traits[trait] / one.examples) for trait in TRAITS}
        | {"comparisons": one.comparisons, "skipped": ", ".join(skipped) or "none"}
        | {"nothing skipped (%)": round(100 * (1 - one.incomplete / one.examples))}
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("surveys", type=Path, nargs="+", help="each named after its property")
    parser.add_argument("--table", type=Path, nargs="+", required=True)
    parser.add_argument("--findings", type=Path, required=True)
    arguments = parser.parse_args()
    surveys = {path.stem: Survey.read(path) for path in arguments.surveys}
    write_table(
        arguments.table,
        [row(name, one) for name, one in surveys.items()],
        title="The generated examples",
        caption="Each row is a property of [our own checks](own_checks.md#properties.reference). "
        "The percentages are the shares of its examples that have each feature. A comparison is "
        "skipped only where one of the paper's methods says that float64 is not enough, which "
        "`extremes` provokes on purpose. The engine is compared in every example.",
    )
    write(arguments.findings, findings(surveys))


if __name__ == "__main__":
    main()
