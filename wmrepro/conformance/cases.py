"""The stored cases, and the kinds to which each belongs. `docs/conformance.md` has the format."""

import json
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from typing import Any

FORMAT_VERSION = 1
SUITES = ("paper", "models")

Case = dict[str, Any]


def suite_text(suite: str) -> str:
    """The JSON file of one of the `SUITES`."""
    return files(__package__).joinpath(f"{suite}.json").read_text(encoding="utf-8")


@cache
def cases(suite: str) -> list[Case]:
    return json.loads(suite_text(suite))["cases"]


def kinds(case: Case) -> Iterator[str]:
    """The features by which failures are counted. A fault often shows in one kind of case alone."""
    yield f"group {case['group']}"
    fields = case.get("fields", [case])
    yield from sorted({f"alpha = {one['alpha']}" for one in fields})
    yield from sorted({f"{one['boundary']} boundary" for one in fields if "boundary" in one})
    noise = case["sigma"] if isinstance(case["sigma"], list) else [case["sigma"]]
    yield "noisy observations" if all(noise) else "direct observations"
    pairs = [frozenset(edge) for edge in case["edges"]]
    if any(len(pair) == 1 for pair in pairs):
        yield "a loop"
    if len(set(pairs)) < len(pairs):
        yield "parallel edges"
    if any(distance in (0, case["lengths"][edge]) for edge, distance in case["sites"]):
        yield "a site at a vertex"
