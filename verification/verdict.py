"""What the ledger can say of a claim, from the strongest to the weakest."""

from enum import StrEnum


class Verdict(StrEnum):
    PROVED = "proved symbolically"
    CONFIRMED = "confirmed numerically"
    SUPPORTED = "supported by simulation"
    CORRECTED = "holds with corrections"
    DIFFERS = "differs as printed"
    NOT_CONFIRMED = "not confirmed"
    NOT_CHECKABLE = "not checkable"
    NOT_RUN = "not run"


# A claim with one of these verdicts needs at most a slip mended.
HOLDS = (Verdict.PROVED, Verdict.CONFIRMED, Verdict.SUPPORTED)

# The method of a row that measures time.
TIMING = "timing"

# The rows with which the paper's methods stand or fall.
METHOD_ROWS = ("theorem2", "theorem3", "theorem4", "proposition8.graph", "proposition9.graph")
