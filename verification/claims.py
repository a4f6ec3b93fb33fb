"""The rows of the ledger, how one is run, and the one place where a verdict is drawn."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from mpmath import mp

from verification.errata import ERRATA
from verification.errata.entry import Erratum, Weight
from verification.errata.reading import UndefinedError, as_printed
from verification.findings import Finding
from verification.verdict import TIMING, Verdict

DIGITS = 60


class Method(NamedTuple):
    """How a claim is tested, and the most that a pass by that method can show."""

    name: str
    shows: Verdict


SYMBOLIC = Method("SymPy", Verdict.PROVED)
PRECISE = Method(f"mpmath, {DIGITS} digits", Verdict.CONFIRMED)
NUMERIC = Method("float64", Verdict.CONFIRMED)
GENERATED = Method("Hypothesis", Verdict.CONFIRMED)
TIMED = Method(TIMING, Verdict.CONFIRMED)
FINITE_N = Method("float64, at finite n", Verdict.SUPPORTED)
SIMULATED = Method("simulation", Verdict.SUPPORTED)
NO_METHOD = Method("", Verdict.NOT_CHECKABLE)

Check = Callable[[], Iterable[Finding]]


@dataclass(frozen=True)
class Claim:
    """A statement in our words. `part` says where the paper makes it; our own have none.

    `scope` says for which cases the check decides it, or why no check can.
    """

    id: str
    place: str
    statement: str
    method: Method
    check_name: str = ""
    check: Check | None = None
    scope: str = ""
    part: str = ""

    def run(self) -> list[Finding]:
        """What the check measures with all corrections, and a finding for each that it needs.

        There is nothing where the workflow measures the claim elsewhere.
        """
        with mp.workdps(DIGITS), as_printed(()) as met:
            found = list(self.measure())
            if met and self.part and all(one.passes for one in found):
                found += self._needs(met, found)
        return [replace(one, claim=self.id) for one in found]

    def measure(self) -> Iterator[Finding]:
        if self.check:
            yield from self.check()

    def _needs(self, met: Sequence[Erratum], corrected: Sequence[Finding]) -> list[Finding]:
        """Nothing if the check passes with every form as printed, where misprints may cancel.

        Otherwise it needs the corrections without which it fails, or all if those do not suffice.
        """
        whole = self._failure(met, corrected)
        if whole is None:
            return []
        alone = {one: self._failure([one], corrected) if met[1:] else whole for one in met}
        harmless = [one for one in met if alone[one] is None]
        joint = self._failure(harmless, corrected) if harmless[1:] else None
        failures = {one: alone[one] or joint for one in met}
        return [replace(found, erratum=one.id) for one, found in failures.items() if found]

    def _failure(self, chosen: Collection[Erratum], corrected: Sequence[Finding]) -> Finding | None:
        """The first of the `corrected` findings that fails with `chosen` as printed."""
        trial = self.measure()
        with as_printed(chosen):
            for before in corrected:
                try:
                    found = next(trial)
                except UndefinedError as error:
                    found = replace(before, error=math.inf, counterexample=str(error))
                if not found.passes:
                    example = found.counterexample
                    return replace(before, printed_error=found.error, counterexample=example)
        return None

    def corrections(self, findings: Iterable[Finding]) -> list[Erratum]:
        """The errata that it needs: those without which it fails, and those found by reading it.

        The heaviest come first, and of equally heavy ones those printed in the statement itself.
        """
        needed = {one.erratum for one in findings if one.printed_fails}
        listed = [one for one in ERRATA.values() if one.id in needed or self.id in one.read_in]
        order = list(Weight)
        return sorted(listed, key=lambda one: (order.index(one.weight), self.id not in one.rows))

    def verdict(self, findings: Sequence[Finding]) -> Verdict:
        if self.method is NO_METHOD:
            return Verdict.NOT_CHECKABLE
        if not findings:
            return Verdict.NOT_RUN
        # A printed error of NaN has neither failed nor passed.
        if any(not one.passes or math.isnan(one.printed_error or 0) for one in findings):
            return Verdict.NOT_CONFIRMED
        # One rule for all rows: slips and clarifications do not count against a claim.
        needed = [one for one in self.corrections(findings) if not one.weight.minor]
        unexplained = any(one.printed_fails and not one.erratum for one in findings)
        if unexplained or any(self.id in one.rows for one in needed):
            return Verdict.DIFFERS
        return Verdict.CORRECTED if needed else self.method.shows


@dataclass
class Topic:
    """The claims of one module, in the order in which it declares them."""

    part: str = ""
    claims: list[Claim] = field(default_factory=list)

    def check(
        self, id: str, place: str, statement: str, method: Method = PRECISE, scope: str = ""
    ) -> Callable[[Check], Check]:
        """Declare the decorated function as the check of a claim."""

        def register(check: Check) -> Check:
            name = f"{check.__module__.rpartition('.')[2]}.{check.__name__}"
            self.claims.append(Claim(id, place, statement, method, name, check, scope, self.part))
            return check

        return register

    def proof(self, id: str, place: str, statement: str, scope: str) -> Callable[[Check], Check]:
        """The same for a check that proves it, within `scope`."""
        return self.check(id, place, statement, SYMBOLIC, scope)

    def elsewhere(
        self, id: str, place: str, statement: str, method: Method, stage: str, scope: str = ""
    ) -> None:
        """Declare a claim that a `stage` of the workflow measures."""
        self.claims.append(Claim(id, place, statement, method, stage, None, scope, self.part))

    def uncheckable(self, id: str, place: str, statement: str, reason: str) -> None:
        self.claims.append(Claim(id, place, statement, NO_METHOD, scope=reason, part=self.part))
