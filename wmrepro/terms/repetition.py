"""by=, slope= and time=: how a term repeats its field over the rows."""

import math
from typing import Any, Self

import numpy as np

from wmrepro._parameters import Parameter, Values
from wmrepro.fields.base import Field
from wmrepro.formula.calls import Call
from wmrepro.formula.expressions import Expression, factor_of
from wmrepro.graph import Locations
from wmrepro.graph.locations import first_at_same_point
from wmrepro.graph.marks import marks_of, numbered
from wmrepro.repeated.parts import Part
from wmrepro.terms.base import Term
from wmrepro.terms.marks import Level, Mark, Slope, Time

# The search goes from a correlation of exp(-1 / 1000) over all the times, to exp(-20) for the
# closest tenth of neighbouring times.
_LONGEST, _SHORTEST, _CLOSE = 1e3, 20.0, 0.1


class RepeatedTerm(Term):
    """A term that is a field, with any of the arguments by=, slope=, time= and time_alpha=.

    Attributes
    ----------
    by, slope, time : the marks that those arguments name, or None.
    levels : the marks that tell its copies apart, within a block of rows. `Marking` sets them.
    varies_in_space : whether its field differs between sites.
    """

    own_keywords = ("by", "slope", "time", "time_alpha")
    by: Level | None = None
    slope: Slope | None = None
    time: Time | None = None
    time_alpha = 1
    levels: tuple[str, ...] = ()
    varies_in_space = True

    @property
    def marks(self) -> list[Mark]:
        return [mark for mark in (self.by, self.slope, self.time) if mark]

    @property
    def time_name(self) -> str:
        return f"{self.label}.time_kappa"

    @property
    def typical_slope(self) -> float:
        return self.slope.typical if self.slope else 1.0

    def bind(self, sites: Locations, prefix: str) -> None:
        """Check the term against the sites' graph, and name its parameters with this `prefix`."""
        raise NotImplementedError

    def build(self, values: Values) -> Field:
        """Build the field of one level and one time, at these values of the parameters."""
        raise NotImplementedError

    def part(self, field: Field, values: Values) -> Part:
        """Repeat the field that `build` gave."""
        slope, time = (mark.name if mark else None for mark in (self.slope, self.time))
        kappa = values[self.time_name] if time else 0.0
        return Part(field, self.levels, slope, time, kappa, self.time_alpha)

    def tells_apart(self, sites: Locations) -> bool:
        """Say whether this term alone has a nonsingular covariance in these rows of a block."""
        columns = [marks_of(sites)[name] for name in self.levels]
        columns += [marks_of(sites)[self.time.name]] if self.time else []
        points = [first_at_same_point(sites)] if self.varies_in_space else []
        is_seen = not self.slope or marks_of(sites)[self.slope.name].all()
        return bool(is_seen and numbered(points + columns, len(sites)).max() + 1 == len(sites))

    def declare_time(self) -> None:
        """Declare time_kappa, if the term has one. Its limits follow from the times of the fit."""
        if self.time:
            limits = self.time_alpha / _LONGEST / self._span, _SHORTEST / self._gap(_CLOSE)
            start = self.time_starts()[1]
            self.parameters[self.time_name] = Parameter("time kappa", limits, start=start)

    def time_starts(self) -> list[float]:
        """Return values of time_kappa for a long, a medium and a short correlation time."""
        ends = 0.5 / self._span, 1 / self._gap(0.5)
        return [self.time_alpha * x for x in (ends[0], math.sqrt(math.prod(ends)), ends[1])]

    def correlation_in_words(self, values: Values) -> str:
        """Say what the correlation is over the typical gap between neighbouring times."""
        assert self.time
        gap = float(f"{self._gap(0.5):.2g}")
        unit = (" day" if gap == 1 else " days") * self.time.is_dated
        rho = self.part(self.build(values), values).correlation(np.array(gap))
        return f"{rho:.3g} at a lag of {gap:g}{unit}"

    @property
    def _span(self) -> float:
        assert self.time
        return float(np.ptp(self.time.times))

    def _gap(self, quantile: float) -> float:
        assert self.time
        return float(np.quantile(np.diff(self.time.times), quantile))

    def _repeat(self, texts: dict[str, str]) -> None:
        """Take the `own_keywords` as a formula wrote them."""
        named = {key: _column(text) for key, text in texts.items() if key != "time_alpha"}
        self.by, self.slope, self.time = (
            kind(one) if (one := named.get(kind.keyword)) else None for kind in _KINDS
        )
        self.columns = [mark.expression for mark in self.marks]
        if "time_alpha" in texts:
            if texts["time_alpha"] not in ("1", "2", "1.0", "2.0"):
                raise ValueError(f"time_alpha must be 1 or 2, not {texts['time_alpha']}")
            if not self.time:
                raise ValueError("time_alpha needs time=")
            self.time_alpha = int(texts["time_alpha"][0])

    @classmethod
    def from_call(cls, call: Call) -> Self:
        (term := super().from_call(call))._repeat(call.without(cls.own_keywords)[1])
        return term


_KINDS: tuple[Any, ...] = Level, Slope, Time


def _column(text: str) -> Expression | None:
    """Read a column, in quotes or not, or an expression of columns."""
    if text in ("None", "NULL"):
        return None
    is_quoted = text[0] in "'\"" and text.index(text[0], 1) == len(text) - 1
    return Expression(text[1:-1], bare=True) if is_quoted else factor_of(text)
