"""`wm.load`: a saved fit, made again from its data and estimates, with no search."""

import os
from typing import Any

from wmrepro.data.measurements.observations import Inputs
from wmrepro.models.competitors import GraphLaplacian, IsotropicExponential
from wmrepro.models.formulas import fit_formula, parse_model
from wmrepro.models.whittle_matern import WhittleMatern
from wmrepro.results.fit import Fit
from wmrepro.results.storage import archive
from wmrepro.results.storage.fits import stored_from, unknown_code

_MODELS: dict[str, Any] = {
    "matern": WhittleMatern,
    "laplacian": GraphLaplacian,
    "isotropic": IsotropicExponential,
}


def load(path: str | os.PathLike[str]) -> Fit:
    """The fit that `fit.save` or `wmrepro fit --out` wrote. No code in the file is ever run.

    It predicts at locations on `fit.graph`, or on an equal graph that was read again.
    """
    record = archive.read(path)
    with archive.unless_damaged(path):
        given, family, method, options, outcome = stored_from(record)
        parsed = parse_model(given.y, family) if isinstance(given.y, str) else None
        if parsed and (part := unknown_code(parsed)):
            raise ValueError(f"its formula has {part}, which is code that a file may not hold")
        if method is None:
            return fit_formula(given, family, options, outcome)
        term = _MODELS[method.label]._term(given.sites, **method.arguments)
        return Fit({method.label: term}, Inputs(given, parsed), options, method, outcome)
