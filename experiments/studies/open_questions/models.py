"""The models that are put beside Table 1's best, which comes first."""

from typing import Any

import numpy as np

import wmrepro as wm
from experiments.studies.remarks import remark_on
from wmrepro._arrays import Floats

# By key, a label and the fields. All have alpha = 2 unless they say otherwise.
MODELS = {
    "matern2": (r"Whittle–Matérn $\alpha=2$", "matern()"),
    "standardised": ("Standardised", "matern(standardised=True)"),
    "standardised_adjusted": (
        "Standardised, adjusted",
        'matern(boundary="stationary", standardised=True)',
    ),
    "by_length": (r"$\kappa$ by edge length", 'matern(kappa="~ log(length)")'),
    "sum": (r"Sum with $\alpha=1$", "matern() + matern(alpha=1)"),
    "standardised_sum": (
        r"Standardised, plus $\alpha=1$",
        "matern(standardised=True) + matern(alpha=1)",
    ),
    "with_flow": ("With the traffic", "tailup(alpha=2)"),
    "against_flow": ("Against the traffic", "taildown(alpha=2)"),
    "standardised_against": (
        "Standardised, plus against",
        "matern(standardised=True) + taildown(alpha=2)",
    ),
}


def fit(key: str, sites: wm.Locations, y: Floats) -> Any:
    """With a mean of zero, to (n,) values or to (replicates, n)."""
    graph = sites.graph.with_table({"length": sites.graph.lengths})
    replicate, site = np.divmod(np.arange(y.size), len(sites))
    return wm.fit(
        f"y ~ 0 + {MODELS[key][1]}",
        graph.locations(sites.edge[site], sites.distance[site]),
        {"y": y.ravel()},
        replicate=replicate if y.ndim == 2 else None,
    )


def facts(key: str, found: Any) -> dict[str, Any]:
    """`remark` is empty unless the fit failed, ended on a bound or lost a term."""
    return {
        "key": key,
        "label": MODELS[key][0],
        "fields": MODELS[key][1],
        "parameters": found.n_parameters,
        "NLL": -found.log_likelihood,
        "remark": remark_on(found),
    }
