"""matern(): the paper's field."""

from wmrepro._arrays import Floats
from wmrepro.fields.base import Field
from wmrepro.fields.markov import checked_alpha
from wmrepro.fields.whittle_matern import WhittleMaternField, checked_tolerance
from wmrepro.graph import Locations
from wmrepro.terms.base import Cost
from wmrepro.terms.field import FieldClass, FieldTerm


class Matern(FieldTerm):
    """The Whittle-Matérn field. `kappa` and `sd` are formulas for their logarithms on the edges.

    A fractional or estimated alpha is approximated within the `tolerance`. With "auto" the fit
    chooses one where there are many sites, and with None the algebra is dense and exact.
    """

    title = "Whittle-Matern"
    field_class: FieldClass = WhittleMaternField

    def __init__(
        self,
        alpha: float | None = 2,
        boundary: str = "kirchhoff",
        standardised: bool | None = None,
        *,
        kappa: str | None = None,
        sd: str | None = None,
        tolerance: float | str | None = "auto",
    ) -> None:
        self.fixed_alpha = None if alpha is None else checked_alpha(alpha)
        self.settings, self.edge_formulas = {"Boundary": boundary}, {"kappa": kappa}
        self._set_scaling(standardised, sd)
        self._allowed = tolerance if tolerance == "auto" else checked_tolerance(tolerance)
        self._field_tolerance: float | None = None

    def approximate(self, tolerance: float | None, noiseless: bool) -> None:
        """Observations without noise always take dense algebra."""
        if self.is_fractional:
            offered = None if noiseless else tolerance
            self._field_tolerance = offered if isinstance(self._allowed, str) else self._allowed
            self.tolerance = None if noiseless else self._field_tolerance
            self.cost = Cost.LINEAR if self.tolerance else Cost.DENSE

    def bind(self, sites: Locations, prefix: str) -> None:
        super().bind(sites, prefix)
        if self.kappa_name in self.designs and self.is_fractional:
            raise ValueError("a kappa for each edge needs a whole alpha")

    def make(self, kappa: float | Floats, tau: float, alpha: float) -> Field:
        boundary = self.settings["Boundary"]
        return self.field_class(self.graph, kappa, tau, alpha, boundary, self._field_tolerance)
