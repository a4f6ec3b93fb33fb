"""The rows of the ledger, and the one place where a verdict is drawn."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import NamedTuple

from mpmath import mp

from verification.findings import Finding

DIGITS = 60


class Verdict(StrEnum):
    PROVED = "proved symbolically"
    CONFIRMED = "confirmed numerically"
    SUPPORTED = "supported by simulation"
    DIFFERS = "differs as printed"
    NOT_CONFIRMED = "not confirmed"
    NOT_CHECKABLE = "not checkable"
    NOT_RUN = "not run"


class Method(NamedTuple):
    """How a claim is tested, and the most that a pass by that method can show."""

    name: str
    shows: Verdict


SYMBOLIC = Method("SymPy", Verdict.PROVED)
PRECISE = Method(f"mpmath, {DIGITS} digits", Verdict.CONFIRMED)
NUMERIC = Method("float64", Verdict.CONFIRMED)
GENERATED = Method("Hypothesis", Verdict.CONFIRMED)
SIMULATED = Method("simulation", Verdict.SUPPORTED)
NO_METHOD = Method("", Verdict.NOT_CHECKABLE)


class Erratum(NamedTuple):
    """The printed and the corrected formula, in LaTeX, and a remark in Markdown."""

    printed: str
    corrected: str
    remark: str = ""


# A check takes the number of examples that it may generate, or nothing if it generates none.
Check = Callable[..., Iterable[Finding]]


@dataclass(frozen=True)
class Claim:
    """A statement of the paper, in our words. `note` says why, if it cannot be checked."""

    id: str
    place: str
    statement: str
    method: Method
    check_name: str = ""
    check: Check | None = None
    erratum: Erratum | None = None
    note: str = ""

    def run(self, examples: int) -> list[Finding]:
        """What this claim's check measures; nothing where the workflow measures it elsewhere."""
        if self.check is None:
            return []
        with mp.workdps(DIGITS):
            findings = self.check(examples) if self.method is GENERATED else self.check()
            return [replace(finding, claim=self.id) for finding in findings]

    def verdict(self, findings: Sequence[Finding]) -> Verdict:
        if self.method is NO_METHOD:
            return Verdict.NOT_CHECKABLE
        if not findings:
            return Verdict.NOT_RUN
        if not all(one.passes for one in findings):
            return Verdict.NOT_CONFIRMED
        if any(one.printed_fails for one in findings):
            return Verdict.DIFFERS
        # A printed error of NaN has neither failed nor passed.
        if any(math.isnan(one.printed_error or 0) for one in findings):
            return Verdict.NOT_CONFIRMED
        return self.method.shows


@dataclass
class Topic:
    """The claims of one module, in the order in which it declares them."""

    claims: list[Claim] = field(default_factory=list)

    def check(
        self,
        id: str,
        place: str,
        statement: str,
        method: Method,
        erratum: Erratum | None = None,
    ) -> Callable[[Check], Check]:
        """Declare the decorated function as the check of a claim."""

        def register(check: Check) -> Check:
            name = f"{check.__module__.rpartition('.')[2]}.{check.__name__}"
            self.claims.append(Claim(id, place, statement, method, name, check, erratum))
            return check

        return register

    def elsewhere(self, id: str, place: str, statement: str, method: Method, stage: str) -> None:
        """Declare a claim that a `stage` of the workflow measures."""
        self.claims.append(Claim(id, place, statement, method, stage))

    def uncheckable(self, id: str, place: str, statement: str, reason: str) -> None:
        self.claims.append(Claim(id, place, statement, NO_METHOD, note=reason))
