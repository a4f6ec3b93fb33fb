"""The distributions of a response. Each is one file, and one line in `FAMILIES`."""

from collections.abc import Mapping
from types import MappingProxyType

from wmrepro.families import (
    beta,
    binomial,
    cox,
    gamma,
    gaussian,
    lognormal,
    negative_binomial,
    poisson,
    student,
    tweedie,
)
from wmrepro.families.base import Family

_FAMILIES = (
    gaussian.Gaussian(),
    lognormal.Lognormal(),
    poisson.Poisson(),
    negative_binomial.NegativeBinomial(),
    binomial.Binomial(),
    gamma.Gamma(),
    beta.Beta(),
    student.Student(),
    tweedie.Tweedie(),
    cox.Cox(),
)
_BY_NAME = {family.name: family for family in _FAMILIES}
FAMILIES: Mapping[str, Family] = MappingProxyType(_BY_NAME)
"""A read-only dict of the families that `wm.fit` knows, by name.

Each family's `columns` is a dict whose keys are the keywords of `wm.fit` that it takes, such as
"trials". Its `link` is the function from the mean of the response to the linear predictor.
"""
