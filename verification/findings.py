"""What a check or a study measured about a claim. Verdicts are drawn from it elsewhere."""

import json
import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Finding:
    """One measurement, which bears out its claim when `error <= tolerance`.

    Attributes
    ----------
    claim : the id of a row of the ledger. A row may have several findings, and all must pass.
    error : what was measured. For an inequality a <= b it is a - b, and the tolerance is 0.
    tolerance : fixed before the measurement.
    setting : a few words on what was measured, and for which parameters.
    printed_error : only where the printed form is in doubt, its error by the same measure.
        `error` is then that of the corrected form.
    counterexample : a sentence with the values at which the failing form is furthest off, or the
        generated example that fails a property.
    erratum : the id of the erratum whose printed form that is, if it has one.
    """

    claim: str
    error: float
    tolerance: float
    setting: str = ""
    printed_error: float | None = None
    counterexample: str = ""
    erratum: str = ""

    def __post_init__(self) -> None:
        for name in ("error", "tolerance", "printed_error"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, float(value))
        if not 0 <= self.tolerance < math.inf:
            raise ValueError(f"{self.claim} has the tolerance {self.tolerance}; it must be >= 0")

    @property
    def passes(self) -> bool:
        return self.error <= self.tolerance

    @property
    def printed_fails(self) -> bool:
        return self.printed_error is not None and self.printed_error > self.tolerance


def severity(finding: Finding) -> float:
    """An order in which all failures come last: the error over the tolerance, where that exists."""
    if finding.tolerance > 0 and not math.isnan(finding.error):
        return finding.error / finding.tolerance
    return finding.error if finding.passes else math.inf


def write(path: str | Path, findings: Iterable[Finding]) -> None:
    """Store `findings` as JSON. The file appears whole or not at all."""
    path = Path(path)
    document = {"version": FORMAT_VERSION, "findings": [asdict(one) for one in findings]}
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.partial")
    partial.write_text(json.dumps(document, indent=1) + "\n", encoding="utf-8")
    partial.replace(path)


def read(path: str | Path) -> list[Finding]:
    document = json.loads(Path(path).read_text(encoding="utf-8"))
    if not isinstance(document, dict) or document.get("version") != FORMAT_VERSION:
        raise ValueError(f"{path} is not a file of findings in version {FORMAT_VERSION}")
    return [Finding(**one) for one in document["findings"]]
