"""The paper's formulas, written as it prints them. These are what the checks put to the test.

Where the print is wrong, a formula asks `printed` which of its two forms to take.
"""

from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

# Each transcription, and the rows of the ledger of which one must fail if it is mutated.
FORMULAS: dict[Callable[..., Any], tuple[str, ...]] = {}


def formula(*rows: str) -> Callable[[Function], Function]:
    """Mark a function as a transcription that `rows` check. Do not cache its results."""

    def register(function: Function) -> Function:
        FORMULAS[function] = rows
        return function

    return register
