"""The library and the paper's methods on generated problems, and the faults that those catch."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from verification.claims import GENERATED, Claim, Topic
from verification.findings import Finding, severity
from verification.properties.catalogue import PROPERTIES
from verification.properties.faults import FAULTS
from verification.properties.survey import survey

topic = Topic()

FAULT_EXAMPLES = 10  # With each fault, and again without it.


def caught(name: str) -> Iterator[Finding]:
    """A crash does not count. The fault must give a wrong number that the property rejects."""
    sound, faulty = (
        survey(FAULTS[name].switched(planted=on), FAULT_EXAMPLES, name) for on in (False, True)
    )
    wrong = [one for one in faulty.failures if math.isfinite(one.error)]
    setting = f"The largest error without the fault; with it, {len(wrong)} of {FAULT_EXAMPLES} "
    worst = max(sound.worst + sound.failures, key=severity)
    yield replace(worst, setting=f"{setting}examples give a wrong number")
    yield Finding("", not wrong, 0, "Faults that were not caught")


for name, tested in PROPERTIES.items():
    topic.elsewhere(f"properties.{name}", tested.place, tested.statement, GENERATED, "properties")
topic.elsewhere(
    "properties.spread",
    "Generated examples",
    "For each property, at least a third of the examples have a cycle through three or more "
    "vertices, and every kind of example that [their table](property_examples.md) counts is met.",
    GENERATED,
    "properties",
)
topic.elsewhere(
    "properties.compared",
    "Generated examples",
    "In at least 80% of the examples of the first property, all of the paper's three likelihoods "
    "and its kriging answer without a warning, and are compared.",
    GENERATED,
    "properties",
)
for name, fault in FAULTS.items():
    id = f"faults.{name}"
    statement = f"The properties catch {fault.description}, and pass without that fault."
    topic.claims.append(Claim(id, "Planted fault", statement, GENERATED, id, partial(caught, name)))
