"""The paper's methods as the library implements them, on generated problems."""

from collections.abc import Iterator
from dataclasses import replace

from verification.claims import GENERATED, Claim, Topic
from verification.findings import Finding
from verification.properties.catalogue import PROPERTIES
from verification.properties.faults import stand_in

topic = Topic()

# The stand-ins are slow, and a fault shows in most examples.
FAULT_EXAMPLES = 20


def _property(name: str, place: str, statement: str) -> None:
    def check(examples: int) -> Iterator[Finding]:
        yield PROPERTIES[name].worst(examples)

    id = f"properties.{name}"
    topic.claims.append(Claim(id, place, statement, GENERATED, id, check))


def _fault(name: str, what: str) -> None:
    def check(examples: int) -> Iterator[Finding]:
        sound, faulty = (stand_in(name, planted=on).worst(FAULT_EXAMPLES) for on in (False, True))
        with_fault = f"with it, {faulty.error:.2g} against a tolerance of {faulty.tolerance:g}"
        yield replace(sound, setting=f"The largest error without the fault; {with_fault}")
        yield Finding("", faulty.passes, 0, "Faults that were not caught")

    id, statement = f"faults.{name}", f"The properties catch {what}, and pass without it."
    topic.claims.append(Claim(id, "Planted fault", statement, GENERATED, id, check))


_property(
    "reference",
    "Sections 4 to 7, in the library",
    "The bridge, conditional and dense likelihoods, kriging and covariance match the mpmath "
    "reference, for alpha = 1 to 3 and both boundaries, with and without noise. The dense method "
    "may warn or refuse instead.",
)
_property(
    "extremes",
    "Sections 4 to 7, in the library",
    "The same holds for kappa times length from 1e-9 to 1e4.",
)
_property(
    "series",
    "Section 2.2, in the library",
    "The covariance lies within the spectral series' bound, for alpha from 0.6 to 3.5.",
)
_property(
    "invariance",
    "Theorem 1 (vi), in the library",
    "No result changes on adding a vertex of degree 2, reversing an edge, relabelling, shuffling "
    "the data or changing units.",
)
_property(
    "definite", "Proposition 1, in the library", "Covariances are strictly positive definite."
)
_property("kirchhoff", "Theorem 1 (v), in the library", "Covariances obey the vertex conditions.")
_property("samples", "Section 5.1, in the library", "Prior and posterior draws have the right law.")
_property(
    "models",
    "Beyond the paper, in the library",
    "Sums of fields, standardised fields, a kappa for each edge and a noise for each site match "
    "the mpmath reference in likelihood, kriging, covariance and leaving one out, for kappa times "
    "length from 1e-10 to 1e5.",
)
_property(
    "flows",
    "Beyond the paper, in the library",
    "So do directional fields, alone and in sums: with cycles, zero weights, either mixing, and "
    "direct observations on several sides of a confluence.",
)
_property("model_samples", "Beyond the paper, in the library", "Their draws have the right law.")
_fault("flipped_sign", "a flipped sign of the derivatives in the bridge")
_fault("dropped_end_term", "a dropped end term in Proposition 7")
_fault("missed_eigenvalue", "a missed eigenvalue")
_fault("row_sum", "a row sum used for a variance")
