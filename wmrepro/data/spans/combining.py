"""The predictor of a span, from the predictors of its pieces.

A mean weighs the pieces by their lengths L. A total is the sum of L exp(predictor), whose logarithm
is taken to be the sum of p (predictor + log(L / p)), for shares p that add up to 1. That is exact
if each p is its piece's share of the total, and its error is of second order otherwise. So the
lengths' shares are *tilted* by the part of the predictor that the covariates give.
"""

import numpy as np

from wmrepro._arrays import Floats
from wmrepro.graph.locations import (
    Locations,
    pieces_of,
    with_pieces,
)
from wmrepro.graph.pieces import Pieces
from wmrepro.inference.posterior.predictor import Targets
from wmrepro.terms.basis import Basis

# Tilts are rounded to this step, so that their iteration ends. That moves a total by about 1e-5.
TILT_STEP = 0.01
_LEAST_TILT = -30.0


def tilts_of(pieces: Pieces, predictor: Floats) -> Floats:
    """Return each piece's predictor less the largest in its span."""
    largest = np.full(len(pieces.counts), -np.inf)
    with np.errstate(invalid="ignore"):  # A span may lack its covariates, or have no exposure.
        np.maximum.at(largest, pieces.row, predictor)
        tilts = np.nan_to_num(predictor - largest[pieces.row], nan=0.0, neginf=_LEAST_TILT)
    return TILT_STEP * np.round(np.maximum(tilts, _LEAST_TILT) / TILT_STEP)


def combined(spans: Locations, along: Targets, tilts: Floats | None) -> Targets:
    """Return the spans' targets from those `along` their pieces. Only totals have `tilts`."""
    pieces, offset = pieces_of(spans), along.offset
    if tilts is not None:
        shares = pieces.share * np.exp(tilts)
        shares /= np.bincount(pieces.row, shares, len(spans))[pieces.row]
        is_tilted = np.bincount(pieces.row, tilts, len(spans))[pieces.row] < 0
        shares = np.where(is_tilted, shares, pieces.share)
        offset = offset + np.log(pieces.lengths / shares)
        pieces = pieces._replace(share=shares)
    mean = pieces.matrix()
    bases = [Basis(mean @ known, mean @ unseen) for known, unseen in along.bases]
    return Targets(with_pieces(spans, pieces), mean @ along.covariates, mean @ offset, bases)
