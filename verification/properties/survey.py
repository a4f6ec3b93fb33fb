"""Run one property on seeded examples: python -m verification.properties.survey NAME FILE."""

import argparse
import math
from collections import Counter
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from hypothesis import Phase, given, settings

from experiments.atomic import read_json, write_json
from verification.findings import Finding, severity
from verification.properties.catalogue import PROPERTIES, Property
from verification.properties.laws import Skipped
from verification.properties.seeding import seeded
from verification.properties.spread import TRAITS


@dataclass
class Survey:
    """What a property's examples were like, and how they fared.

    Attributes
    ----------
    worst : of the findings that pass, the one that comes nearest to failing, if there is any.
    failures : the worst finding of each example that fails. Its counterexample is that example.
    traits : how many examples have each of the `TRAITS`.
    skipped : how many comparisons each method was left out of.
    incomplete : how many examples left out any method.
    """

    examples: int = 0
    comparisons: int = 0
    incomplete: int = 0
    most_edges: int = 0
    most_sites: int = 0
    traits: Counter[str] = field(default_factory=Counter)
    skipped: Counter[str] = field(default_factory=Counter)
    worst: list[Finding] = field(default_factory=list)
    failures: list[Finding] = field(default_factory=list)

    def add(self, tested: Property, case: tuple[Any, ...]) -> None:
        try:
            results = list(tested.law(*case))
        except Exception as error:  # A crash is a failure, and its example must be shown too.
            results = [Finding("", math.inf, 0, f"{type(error).__name__}: {error}")]
        found = [one for one in results if isinstance(one, Finding)]
        skipped = [one.method for one in results if isinstance(one, Skipped)]
        problem, worst = case[0], max(found, key=severity)
        self.examples += 1
        self.comparisons += len(found)
        self.incomplete += bool(skipped)
        self.most_edges = max(self.most_edges, len(problem.edges))
        self.most_sites = max(self.most_sites, len(problem.sites))
        self.traits.update(name for name, has in TRAITS.items() if has(problem))
        self.skipped.update(skipped)
        if worst.passes:
            self.worst = [max([*self.worst, worst], key=severity)]
        else:
            self.failures.append(replace(worst, counterexample=repr(case)))

    def write(self, path: Path) -> None:
        findings = {name: list(map(asdict, vars(self)[name])) for name in ("worst", "failures")}
        write_json(path, vars(self) | findings)

    @classmethod
    def read(cls, path: Path) -> "Survey":
        stored = read_json(path)
        for name in ("worst", "failures"):
            stored[name] = [Finding(**one) for one in stored[name]]
        return cls(**stored | {name: Counter(stored[name]) for name in ("traits", "skipped")})


def survey(tested: Property, examples: int, seed: int | str) -> Survey:
    """Go through the examples of this seed, without stopping at one that fails."""
    result = Survey()

    @settings(seeded(seed, examples), phases=[Phase.generate])
    @given(tested.cases)
    def record(case: tuple[Any, ...]) -> None:
        result.add(tested, case)

    record()
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=PROPERTIES)
    parser.add_argument("output", type=Path, help="the JSON file to write")
    parser.add_argument("--examples", type=int, default=100)
    parser.add_argument("--seed", type=int, required=True)
    arguments = parser.parse_args()
    name = arguments.name
    result = survey(PROPERTIES[name], arguments.examples, f"{arguments.seed} {name}")
    result.write(arguments.output)
    print(f"{name}: {len(result.failures)} of {result.examples} examples fail")


if __name__ == "__main__":
    main()
