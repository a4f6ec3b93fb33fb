"""`wm.load`: a saved fit, made again from its data and estimates, with no search."""

import os

from wmrepro.models.formulas import FIELD_CLASSES
from wmrepro.pipeline import fit_model, parse_model
from wmrepro.results.fit import Fit
from wmrepro.results.storage import archive
from wmrepro.results.storage.fits import stored_from, unknown_code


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
        return fit_model(given, options, FIELD_CLASSES, method, outcome)
