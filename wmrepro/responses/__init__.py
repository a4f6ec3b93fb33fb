"""The distributions of a response that is not Gaussian, given its predictor. One file a family."""

from wmrepro.responses.binomial import Binomial
from wmrepro.responses.cox import Cox
from wmrepro.responses.family import Family
from wmrepro.responses.gamma import Gamma
from wmrepro.responses.negative_binomial import NegativeBinomial
from wmrepro.responses.poisson import Poisson

FAMILIES: dict[str, Family | None] = {
    "gaussian": None,
    **{one.name: one for one in (Poisson(), NegativeBinomial(), Binomial(), Gamma(), Cox())},
}
