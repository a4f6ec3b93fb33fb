"""Our own check of the checks: every small fault in a transcribed formula must fail a row."""

from collections import Counter
from collections.abc import Iterator
from functools import partial

from verification import registry
from verification.claims import Claim, Method, Topic
from verification.findings import Finding
from verification.mutation import Kind, Mutant, Outcome, mutants
from verification.paper import FORMULAS
from verification.verdict import Verdict

topic = Topic()
MUTATION = Method("mutation", Verdict.CONFIRMED)

# Changes that leave a formula's value as it is. Each must pass, and no other may.
EQUIVALENT = {
    "constraint_count: if alpha % 4 == 0:": "the corrected count holds for even alpha too",
    "energy_weights: if alpha % 4 == 0:": "the recursion holds for even alpha too",
    "vertex_precision: matrix[j, i] += other": "the matrix is symmetric",
    "limit: matrix[j, i] -= 1 / length": "the matrix is symmetric",
    "first_case: return q[i, i] if printed(OFF_DIAGONAL) else q[j, i]": "the matrix is symmetric",
}


def rows_of(mutant: Mutant) -> list[Claim]:
    return [registry.by_id()[row] for row in FORMULAS[mutant.function]]


def all_mutants() -> list[Mutant]:
    registry.by_id()  # Importing the checks registers the formulas.
    return [mutant for function in FORMULAS for mutant in mutants(function)]


def caught(kind: Kind) -> Iterator[Finding]:
    chosen = [mutant for mutant in all_mutants() if mutant.kind is kind]
    outcomes = [(str(mutant), mutant.outcome(rows_of(mutant))) for mutant in chosen]
    missed = [name for name, end in outcomes if (end is Outcome.SURVIVES) != (name in EQUIVALENT)]
    counts = Counter(end for _, end in outcomes)
    setting = (
        f"Of {len(chosen)} mutants of {len({one.function for one in chosen})} formulas, "
        + ", ".join(f"{counts[end]} {end}" for end in Outcome)
        + f"; {sum(name in EQUIVALENT for name, _ in outcomes)} are known to equal the original"
        + "".join(f"; unexpected: `{name}`" for name in missed)
    )
    yield Finding("", len(missed), 0, setting)


for kind in Kind:
    id = f"mutations.{kind}"
    statement = f"A changed {kind} in a transcribed formula fails a row, if it changes the value."
    topic.claims.append(Claim(id, "Mutation", statement, MUTATION, id, partial(caught, kind)))
