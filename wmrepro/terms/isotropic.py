"""isotropic(): the exponential covariance in the resistance metric."""

from wmrepro._arrays import Floats
from wmrepro.fields.base import Field
from wmrepro.fields.isotropic import IsotropicExponentialField
from wmrepro.terms.base import Cost
from wmrepro.terms.field import FieldClass, FieldTerm


class Isotropic(FieldTerm):
    title, cost, has_alpha = "isotropic exponential", Cost.DENSE, False
    field_class: FieldClass = IsotropicExponentialField

    def make(self, kappa: float | Floats, tau: float, alpha: float) -> Field:
        return self.field_class(self.graph, kappa, tau)
