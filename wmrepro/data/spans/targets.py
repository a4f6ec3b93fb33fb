"""The predictor of a span, from the predictors of its pieces.

A mean weighs the pieces by their lengths L. A total is the sum of L exp(predictor), whose logarithm
is taken to be the sum of p (predictor + log(L / p)), for shares p that add up to 1. That is exact
if each p is its piece's share of the total, and its error is of second order otherwise. So the
lengths' shares are *tilted* by the part of the predictor that the covariates give.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.sparse import vstack

from wmrepro._arrays import Floats, Ints
from wmrepro._errors import InputError, Row
from wmrepro._tables import Table, as_pandas
from wmrepro.data.base import Data
from wmrepro.data.spans.limits import require_in_order
from wmrepro.fields.ranges import shortest_range
from wmrepro.formula.tables import aligned_frame, renumbered
from wmrepro.graph.locations import (
    Locations,
    concatenate,
    first_at_same_point,
    pieces_of,
    with_pieces,
)
from wmrepro.graph.marks import Marks, marks_of
from wmrepro.graph.pieces import Pieces
from wmrepro.inference.posterior.predictor import Posterior, Targets
from wmrepro.terms.basis import Basis, BasisTerm

# Tilts are rounded to this step, so that their iteration ends. That moves a total by about 1e-5.
TILT_STEP = 0.01
_LEAST_TILT = -30.0
_NODES_IN_A_RANGE, _PARTS_IN_A_RANGE, _MOST_NODES = 8, 6, 200_000


def span_targets(
    data: Data, fit: Posterior, new: Locations, X: ArrayLike | None, table: Table | None
) -> Targets:
    """Return `Data.targets` for spans, which take the edges' attributes piece by piece."""
    if not fit.model.on_edges:
        raise ValueError("a graph Laplacian model exists only at vertices, so it has no spans")
    if data.design and table is None and isinstance(frame := as_pandas(X), pd.DataFrame):
        X, table = None, frame
    require_in_order(new, table)
    pieces = _with_nodes(pieces_of(new), shortest_range(fit.field))
    whole = data.targets(with_pieces(new, pieces), X, table)
    along = whole.moved(middles := middles_of(new), pieces.row)
    if len(pieces.row) > len(new) and data.design and X is None:
        own = None if table is None else aligned_frame(table).iloc[pieces.row]
        with renumbered(pieces.row):
            along = data.targets(middles, None, own)
        require_steady(marks_of(along.sites), pieces.row)
        # Where a row lacks its level of a random effect, all its pieces must share the new one.
        varying = {name for name in data.from_edges if own is None or name not in own}
        same = whole.moved(middles, pieces.row).bases
        each = zip(fit.model.basis_terms, along.bases, same, strict=True)
        along = along._replace(bases=[a if _uses(term, varying) else b for term, a, b in each])
    if not data.family.adds_up:
        return combined(whole.sites, along, None)
    found = combined(whole.sites, along, tilts_of(pieces, fit.known_part(along)))
    return _with_parts(found, along, new, data.sites[data.observed], shortest_range(fit.field))


def _with_parts(
    totals: Targets, along: Targets, new: Locations, seen: Locations, range_: float
) -> Targets:
    """Divide the `new` spans into short parts, but keep whole any span or piece that was `seen`."""
    pieces = pieces_of(new)
    alone = with_pieces(middles_of(new), Pieces.each(*pieces[1:4]))
    is_seen = first_at_same_point(concatenate(seen, concatenate(new, alone)))[len(seen) :] < len(
        seen
    )
    is_whole, is_short = np.split(is_seen, [len(new)])
    counts = _at_most(np.where(is_short, 1.0, _PARTS_IN_A_RANGE * pieces.lengths / range_))
    is_whole |= np.bincount(pieces.row, counts, len(new)) == 1
    if is_whole.all():
        return totals
    counts[is_whole[pieces.row]] = 0
    cut, piece = pieces._replace(nodes=counts).at_nodes(), np.repeat(range(len(counts)), counts)
    nodes = -(-pieces_of(totals.sites).nodes[piece] // counts[piece])
    short = along.moved(Locations(new.graph, cut.edge, cut.middles), piece)
    sites = with_pieces(short.sites, Pieces.each(*cut[1:4])._replace(nodes=nodes))
    short = short._replace(sites=sites, offset=short.offset + np.log(cut.lengths))
    rows = np.flatnonzero(is_whole)
    parts, owner = _stacked(totals.moved(totals.sites[rows], rows), short), np.append(rows, cut.row)
    order = np.argsort(owner, kind="stable")
    return totals._replace(parts=(parts.moved(parts.sites[order], order), owner[order]))


def _stacked(first: Targets, second: Targets) -> Targets:
    pairs = zip(first.bases, second.bases, strict=True)
    bases = [Basis(*(vstack(x, format="csr") for x in zip(*pair, strict=True))) for pair in pairs]
    arrays = np.vstack([first.covariates, second.covariates]), np.append(first[2], second[2])
    return Targets(concatenate(first.sites, second.sites), *arrays, bases)


def middles_of(spans: Locations) -> Locations:
    pieces = pieces_of(spans)
    return Locations(spans.graph, pieces.edge, pieces.middles)


def tilts_of(pieces: Pieces, predictor: Floats) -> Floats:
    """Return each piece's predictor less the largest in its span."""
    largest = np.full(len(pieces.counts), -np.inf)
    np.maximum.at(largest, pieces.row, predictor)
    with np.errstate(invalid="ignore"):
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


def require_steady(marks: Marks, row: Ints) -> None:
    """Refuse a level, slope or time that changes from one piece of a span to the next."""
    for name, values in marks.items():
        if (changes := np.flatnonzero((values[1:] != values[:-1]) & (np.diff(row) == 0))).size:
            raise InputError(
                *(f"{name} changes along the span ", Row(row[changes[0]])),
                ", but a field's by=, slope= and time= need one value for each span. Give it as a "
                "column of the spans' table, or split the span",
            )


def _uses(term: BasisTerm, columns: Collection[str]) -> bool:
    expressions = [*term.columns, *(term.covariates.factors.values() if term.covariates else ())]
    return any(name in columns for one in expressions for name in one.columns)


def _with_nodes(pieces: Pieces, range_: float) -> Pieces:
    """Give the pieces nodes enough for this range, for any field that needs quadrature."""
    nodes = np.maximum(pieces.nodes, _NODES_IN_A_RANGE * pieces.lengths / range_)
    return pieces._replace(nodes=_at_most(nodes))


def _at_most(counts: Floats) -> Ints:
    """Round counts up to at least 1, after scaling them down if their sum is too large."""
    counts = counts * min(1.0, _MOST_NODES / max(counts.sum(), 1.0))
    return np.maximum(np.ceil(counts), 1).astype(np.int64)
