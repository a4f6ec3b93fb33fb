"""Say in text which cases fail, and which kinds of case."""

from collections import Counter
from collections.abc import Sequence

from wmrepro.conformance.cases import SUITES, cases, kinds
from wmrepro.conformance.scoring import QUANTITIES, Score

_LISTED = 10


def failing(scores: Sequence[Score], tolerance: float) -> list[Score]:
    return [one for one in scores if max(one.errors.values()) > tolerance]


def report(scores: Sequence[Score], tolerance: float) -> str:
    failed, answered = failing(scores, tolerance), {one.case["name"] for one in scores}
    lines = [
        f"{len(failed)} of {len(scores)} answered cases fail, at a tolerance of {tolerance:g}."
    ]
    for suite in SUITES:
        left = sum(case["name"] not in answered for case in cases(suite))
        if 0 < left < len(cases(suite)):
            lines.append(
                f"{left} of the {len(cases(suite))} cases of the suite {suite} have no answer."
            )

    lines += ["", f"{'quantity':<22}{'answered':>9}{'failed':>8}{'largest error':>15}"]
    for quantity in QUANTITIES:
        if errors := [one.errors[quantity] for one in scores if quantity in one.errors]:
            count = sum(error > tolerance for error in errors)
            lines.append(f"{quantity:<22}{len(errors):>9}{count:>8}{max(errors):>15.1e}")
    if not failed:
        return "\n".join(lines)

    seen, wrong = (
        Counter(kind for one in some for kind in kinds(one.case)) for some in (scores, failed)
    )
    lines += ["", f"{'kind of case':<22}{'answered':>9}{'failed':>8}{'share':>15}"]
    for kind in sorted(seen, key=lambda kind: (-wrong[kind] / seen[kind], kind)):
        lines.append(f"{kind:<22}{seen[kind]:>9}{wrong[kind]:>8}{wrong[kind] / seen[kind]:>15.0%}")
    lines += ["", "The smallest cases that fail:"]
    failed.sort(key=lambda one: (one.case["group"] == "hard", len(one.case["edges"])))
    for case, by_quantity in failed[:_LISTED]:
        worst = max(by_quantity, key=by_quantity.__getitem__)
        lines.append(f"  {case['name']}: the {worst} has an error of {by_quantity[worst]:.1e}")
    return "\n".join(lines)
