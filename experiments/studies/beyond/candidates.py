"""The models compared on the traffic data: Table 1's seven, and two smoother ones."""

from typing import Any

import wmrepro as wm
from experiments.studies.remarks import remark_on
from experiments.table1.models import MODELS, Model
from wmrepro._arrays import Floats

CANDIDATES = (*MODELS, Model("matern", 3), Model("matern", 4))
# In 1/km. Smoother fields with still longer ranges need slow, extended precision on this graph.
LEAST_SMOOTH_KAPPA = 0.15


def fit_matern(sites: wm.Locations, y: Floats, alpha: float) -> Any:
    bounds = {"kappa": (LEAST_SMOOTH_KAPPA, None)} if alpha > 2 else None
    return wm.WhittleMatern.fit(sites, y, alpha, bounds=bounds)


def fit(model: Model, sites: wm.Locations, y: Floats) -> Any:
    return model.fit(sites, y) if model in MODELS else fit_matern(sites, y, model.alpha)


def estimates(found: Any) -> dict[str, Any]:
    """`remark` is empty unless the fit failed, ended on a bound or found only noise."""
    return {
        "kappa": found.field.kappa,
        "tau": found.field.tau,
        "sigma": found.sigma,
        "range": getattr(found.field, "practical_range", None),
        "NLL": -found.log_likelihood,
        "remark": remark_on(found),
    }
