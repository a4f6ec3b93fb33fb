"""The paper's main results, each with the verdict that its rows of the ledger give together."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from verification.errata.entry import Weight
from verification.verdict import Verdict

MAIN_RESULTS = {
    "Tau can be estimated, kappa cannot (Prop. 2, 3)": (
        *(f"proposition2.{name}" for name in ("kappa", "tau", "alpha")),
        *(f"proposition3.{name}" for name in ("consistency", "normality", "kappa")),
    ),
    "Optimal kriging needs only alpha (Prop. 4)": ("proposition4.optimality", "proposition4.alpha"),
    "The limit of the presumed error (Prop. 4)": ("proposition4.limit", "proposition4.constant"),
    "Bridge representation (Theorems 2, 3)": ("theorem2", "theorem3"),
    "Conditional representation (Theorem 4)": ("theorem4",),
    "Vertex precision for alpha = 1 (Corollary 3)": ("corollary3",),
    "Likelihood formulas (Section 5.2)": (
        *("section5.extended", "section5.bridge", "corollary5"),
        *("proposition8.shift", "proposition8.graph"),
    ),
    "Kriging formulas (Section 6)": (
        *(f"section6.{name}" for name in ("noisy", "mean", "direct")),
        *(f"proposition9.{name}" for name in ("covariance", "mean", "graph")),
    ),
    "Definitions 2 and 3 agree (Prop. 17)": ("proposition17",),
    "Alpha = 2 predicts traffic better than alpha = 1": ("table1.smoothness",),
    "The field has the best likelihood (Table 1)": ("table1.best_likelihood",),
}


def main_results(
    ledger: Sequence[Mapping[str, str]], errata: Sequence[Mapping[str, Any]]
) -> Iterator[dict[str, Any]]:
    """The weakest row stands for a result. Minor errata are left to the ledger."""
    rows, order = {row["id"]: row for row in ledger}, list(Verdict)
    for name, ids in MAIN_RESULTS.items():
        weakest = max(ids, key=lambda id: order.index(Verdict(rows[id]["verdict"])))
        needs = [one for one in errata if set(ids) & {*one["needed_by"], *one["rows"]}]
        needs = [one for one in needs if not Weight(one["weight"]).minor]
        yield {"name": name, "row": weakest, "verdict": rows[weakest]["verdict"], "errata": needs}
