"""The switch between the printed and the corrected form of a formula."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager

from verification.errata.entry import Erratum

_readings: list[tuple[Collection[Erratum], list[Erratum]]] = []


class UndefinedError(Exception):
    """A printed form that cannot be evaluated. The message is the counterexample."""


def printed(erratum: Erratum) -> bool:
    """Whether a transcription is to take the printed form. Do not cache what depends on this."""
    if not _readings:
        return False
    chosen, met = _readings[-1]
    if erratum not in met:
        met.append(erratum)
    return erratum in chosen


@contextmanager
def as_printed(chosen: Collection[Erratum]) -> Iterator[list[Erratum]]:
    """Take `chosen` as printed and all others as corrected. Yields the errata that are met."""
    _readings.append((chosen, []))
    try:
        yield _readings[-1][1]
    finally:
        _readings.pop()
