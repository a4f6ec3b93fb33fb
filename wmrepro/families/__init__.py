"""The distributions of a response that is not Gaussian, given its predictor. One file a family."""

from wmrepro.families.binomial import Binomial
from wmrepro.families.cox import Cox
from wmrepro.families.family import Family
from wmrepro.families.gamma import Gamma
from wmrepro.families.negative_binomial import NegativeBinomial
from wmrepro.families.poisson import Poisson

FAMILIES: dict[str, Family | None] = {
    "gaussian": None,
    **{one.name: one for one in (Poisson(), NegativeBinomial(), Binomial(), Gamma(), Cox())},
}
