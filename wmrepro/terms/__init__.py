"""The random terms of a model. Each is one file, and one line in `TERMS`."""

from wmrepro.terms import (
    euclid,
    isotropic,
    laplacian,
    matern,
    random_effects,
    series,
    smooth,
    tails,
)
from wmrepro.terms.base import Term

# By the function that names them in a formula.
TERMS: dict[str, type[Term]] = {
    "matern": matern.Matern,
    "tailup": tails.TailUp,
    "taildown": tails.TailDown,
    "isotropic": isotropic.Isotropic,
    "laplacian": laplacian.Laplacian,
    "euclid": euclid.Euclid,
    "ar": series.Series,
    "random": random_effects.RandomEffects,
    "s": smooth.Smooth,
}
