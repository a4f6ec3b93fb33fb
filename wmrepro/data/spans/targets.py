"""New spans with their covariates, and the parts from which their totals are predicted."""

from collections.abc import Collection

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.sparse import vstack

from wmrepro._arrays import Floats, Ints
from wmrepro._tables import Table, as_pandas
from wmrepro.data.base import Data
from wmrepro.data.spans.combining import combined, tilts_of
from wmrepro.data.spans.limits import require_in_order, require_steady
from wmrepro.fields.ranges import shortest_range
from wmrepro.formula.tables import aligned_frame, renumbered
from wmrepro.graph.locations import (
    Locations,
    concatenate,
    first_at_same_point,
    pieces_of,
    with_pieces,
)
from wmrepro.graph.marks import marks_of, middles_of
from wmrepro.graph.pieces import Pieces
from wmrepro.inference.posterior.predictor import Posterior, Targets
from wmrepro.terms.basis import Basis, BasisTerm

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
    along = whole.moved(middles := middles_of(new, pieces), pieces.row)
    if len(pieces.row) > len(new) and data.design and X is None:
        own = None if table is None else aligned_frame(table).iloc[pieces.row]
        with renumbered(pieces.row):
            along = data.targets(middles, None, own)
        require_steady(marks_of(along.sites), pieces)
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
    alone = with_pieces(middles_of(new, pieces), Pieces.each(*pieces[1:4]))
    twin = first_at_same_point(concatenate(seen, concatenate(new, alone)))[len(seen) :]
    is_whole, is_short = np.split(twin < len(seen), [len(new)])
    counts = _at_most(np.where(is_short, 1.0, _PARTS_IN_A_RANGE * pieces.lengths / range_))
    is_whole |= np.bincount(pieces.row, counts, len(new)) == 1
    if is_whole.all():
        return totals
    counts[is_whole[pieces.row]] = 0
    cut, piece = pieces._replace(nodes=counts).at_nodes(), np.repeat(range(len(counts)), counts)
    nodes = _at_most(pieces_of(totals.sites).nodes[piece] / counts[piece])
    short = along.moved(middles_of(new, cut), piece)
    sites = with_pieces(short.sites, Pieces.each(*cut[1:4])._replace(nodes=nodes))
    short = short._replace(sites=sites, offset=short.offset + np.log(cut.lengths))
    rows = np.flatnonzero(is_whole)
    parts, owner = _stacked(totals.moved(totals.sites[rows], rows), short), np.append(rows, cut.row)
    order = np.argsort(owner, kind="stable")
    return totals._replace(parts=(parts.moved(parts.sites[order], order), owner[order]))


def _stacked(first: Targets, second: Targets) -> Targets:
    pairs = zip(first.bases, second.bases, strict=True)
    bases = [Basis(*(vstack(x, format="csr") for x in zip(*pair, strict=True))) for pair in pairs]
    arrays = (
        np.vstack([first.covariates, second.covariates]),
        np.append(first.offset, second.offset),
    )
    return Targets(concatenate(first.sites, second.sites), *arrays, bases)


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
