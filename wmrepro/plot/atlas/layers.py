"""What the maps show, on paper and in the browser alike."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from wmrepro._arrays import Floats, Ints
from wmrepro._limits import group_means
from wmrepro._tables import Table
from wmrepro.graph import Locations
from wmrepro.graph.geometry import Segments, expand
from wmrepro.graph.locations import first_at_same_point
from wmrepro.plot.atlas.content import JUNCTIONS, Dots, Layer
from wmrepro.plot.atlas.events import RateUnit, at_junctions, ties
from wmrepro.plot.atlas.frames import Frames
from wmrepro.plot.atlas.spans import Strokes, has_lines, measured_spans, predicted_spans
from wmrepro.plot.maps import DIVERGING
from wmrepro.plot.view import View
from wmrepro.results.along import along_edges
from wmrepro.results.checks import inflated
from wmrepro.results.periods import replicates_of_rows
from wmrepro.results.predictions import Columns
from wmrepro.results.smooths import curved_part
from wmrepro.results.state import FittedState

RESOLUTION = 600
MOST_PIECES, MOST_DOTS = 150_000, 20_000
_MOST_PLAIN_DOTS = 2_000
_QUANTITIES = {"mean": ("Mean", "viridis"), "sd": ("Standard deviation", "plasma")}


class _Seen(NamedTuple):
    """A frame's measurements or events, the values less the covariates, and words for the unit."""

    dots: Dots
    left: Floats | None = None
    words: str = ""


class Atlas:
    """The `layers` of a fit. Where covariates are unknown along the edges, these have the field.

    Attributes
    ----------
    along : (frames, stretches) predictions at the `middles` of short, equal stretches of each edge.
    pieces, stretches : the straight pieces that the page draws, and the stretch that each is in.
    arrows, weights : a tail brings the first, and maybe the second.
    has_totals : whether the data are counts along spans, which the maps show as rates.
    notes : sentences on what the maps leave out.
    """

    def __init__(
        self,
        state: FittedState,
        points: pd.DataFrame | None,
        threshold: float | None,
        periods: Table | None = None,
    ) -> None:
        self.graph, self.state, self._points = state.model.graph, state, points
        self._threshold = threshold
        self.view, self.notes = View(self.graph, None), list[str]()
        tails = [term for term in state.model.fields if term.follows_flow]
        self.arrows = bool(tails)
        self.weights = next((term.flow_weights for term in tails if term.flow_weights), None)
        self.rate_unit = RateUnit.of(self.graph.unit)
        self._has_spans = state.data.sites.pieces is not None
        self.has_totals = self._has_spans and state.family.adds_up
        is_rate = self.has_totals or not state.data.has_values
        self._factor = self.rate_unit.factor if is_rate else 1.0
        self._sizes = np.bincount(self.view.segments.line, self.view.sizes(), self.graph.n_edges)
        self._parts = np.ceil(RESOLUTION * self._sizes).astype(np.int64).clip(min=1)
        edge, rank = expand(self._parts)
        distance = (rank + 0.5) / self._parts[edge] * self.graph.lengths[edge]
        self.middles = self.graph.locations(edge, distance)
        self.pieces, middles = self._page_pieces()
        self.stretches = self.stretch_of(middles)
        self.frames = Frames(state, periods, points, len(edge))
        self.notes += self.frames.notes
        self.along = self._along()
        if lacking := state.data.lacking_on_edges(list(self.frames.periods.table.columns)):
            self.notes.append(
                "Along the edges, the maps show only the field and not the predicted response, "
                f"because these columns are not known there: {', '.join(lacking)}."
            )
        seen = self._measured() if state.data.has_values else self._events()
        rows = [None] * len(self.frames) if points is None else self.frames.rows_of(points)
        layers = [x for i, one in enumerate(seen) for x in self._layers(i, one, rows[i])]
        if state.data.arguments.junctions is not None and "mean" in self.along:
            layers = [*self._junctions(), *layers]
        limits = {}
        for key in dict.fromkeys(one.scale for one in layers):
            limits[key] = self._limits([one for one in layers if one.scale == key])
        self.layers = [one._replace(limits=limits[one.scale]) for one in layers]
        self.notes = list(dict.fromkeys(self.notes))

    def stretch_of(self, sites: Locations) -> Ints:
        parts = self._parts[sites.edge]
        rank = (parts * sites.distance / self.graph.lengths[sites.edge]).astype(np.int64)
        return np.asarray(np.cumsum(self._parts)[sites.edge] - parts + np.minimum(rank, parts - 1))

    def _along(self) -> Columns:
        state, middles = self.state, self.middles
        found = along_edges(state, middles, self.frames.periods, None, self._threshold)[0]
        found |= {name: self._factor * found[name] for name in _QUANTITIES if name in found}
        if "extrapolates" not in found:
            found["extrapolates"] = np.tile(inflated(state, middles), (len(self.frames), 1))
        return found

    def _page_pieces(self) -> tuple[Segments, Locations]:
        pieces, middles = self.view.pieces(RESOLUTION)
        if len(middles) <= MOST_PIECES:
            return pieces, middles
        graph, drawn, sizes = self.graph, self.graph.geometry, self._sizes
        assert drawn is not None
        edge = np.sort(np.argsort(-sizes, kind="stable")[:MOST_PIECES])
        spare = MOST_PIECES - len(edge)
        parts = 1 + np.floor(spare * sizes[edge] / sizes.sum()).astype(np.int64)
        which, rank = expand(parts)
        line, begin, end = edge[which], rank / parts[which], (rank + 1) / parts[which]
        start, stop = (self.view.place(drawn.interpolate(line, at)) for at in (begin, end))
        what = "the edges" if len(edge) == graph.n_edges else f"the {len(edge):,} longest edges"
        self.notes.append(f"map.html is thinned: it draws {what} as {len(line):,} straight pieces.")
        middles = graph.locations(line, (begin + end) / 2 * graph.lengths[line])
        return Segments(line, start, stop - start, begin, end), middles

    def _layers(self, frame: int, seen: _Seen, rows: Ints | None) -> Iterator[Layer]:
        """Yield the layers of a frame, which has these `rows` of the prediction points."""
        state, in_full, link = self.state, "mean" in self.along, self.state.model.family.link.name
        spans = seen.dots if self._has_spans and len(seen.dots.sites) else None
        if self._has_spans:
            seen = _Seen(Dots(seen.dots.sites[:0]), None, seen.words)
        (sites, observed, *_), left, words = seen
        if state.data.has_values:
            response = label = (
                state.response + words + f" per {self.rate_unit.name}" * self.has_totals
            )
            what, per_length = f"the {state.family.mu_name} of {response}", ""
            plain = Dots(sites) if len(sites) <= _MOST_PLAIN_DOTS else None
        else:
            plain, response = seen.dots, "the intensity"
            response += " along the streets" * (state.data.arguments.junctions is not None)
            what, per_length = response, f" per {self.rate_unit.name}"
            label = f"events{per_length}"
        for name, (title, cmap) in _QUANTITIES.items():
            if name == "sd" and state.family.mu_name == "median":
                title += " of the median"
            measured = seen.dots if name == "mean" and observed is not None else plain
            points = self._predicted(name, rows)
            full = Layer(name, "", label, cmap, frame, None, points, measured, link == "log")
            if in_full:
                yield full._replace(title=f"{title} of {response}", column=name)
            if name == "mean" and spans:
                yield self._measured_spans(full._replace(title=f"Measured {response}"), spans)
            yield from self._predicted_spans(full._replace(title=f"{title} of {response}"), rows)
            if in_full:
                continue
            if points:
                yield full._replace(title=f"{title} of {response} at the points")
            elif name == "mean" and len(sites):
                yield full._replace(title=f"Measured {response}")
            if state.posterior.optimum.space.fields:
                column, cmap = ("field", DIVERGING) if name == "mean" else ("sd_of_field", cmap)
                title = f"{_QUANTITIES[name][0]} of the field, without the covariates"
                scale = label if link == "identity" else f"{link} {label}"
                dots = (
                    seen.dots._replace(values=left)
                    if name == "mean" and left is not None
                    else plain
                )
                yield Layer(name, title, scale, cmap, frame, column, None, dots)
        if self._threshold is not None:
            name, level = "exceedance", f"{self._factor * self._threshold:,g}{per_length}"
            title, along = f"Probability that {what} exceeds {level}", name if in_full else None
            points = self._predicted(name, rows)
            full = Layer(name, title, "probability", DIVERGING, frame, along, points, plain)
            if points or in_full:
                yield full
            if not state.family.adds_up:  # The threshold of a total would be in another unit.
                yield from self._predicted_spans(full, rows)

    def _measured_spans(self, layer: Layer, spans: Dots) -> Layer:
        assert spans.values is not None
        strokes = measured_spans(spans.sites, spans.values, spans.sides)
        if self.has_totals:  # One event on a short span would flatten the fitted rates' colours.
            layer = layer._replace(cmap="plasma")
        return self._with_strokes(layer, strokes)

    def _predicted_spans(self, layer: Layer, rows: Ints | None) -> Iterator[Layer]:
        points, name = self._points, layer.file
        if (
            points is not None
            and rows is not None
            and len(rows)
            and has_lines(points)
            and name in points
        ):
            strokes = predicted_spans(points.iloc[rows], name, self.view.crs)
            layer = layer._replace(title=f"{layer.title} on the predicted spans")
            yield self._with_strokes(layer, strokes)

    def _with_strokes(self, layer: Layer, strokes: Strokes) -> Layer:
        """Totals are shown for each unit of length, as the edges are."""
        if self.state.family.adds_up:
            strokes = strokes._replace(values=self._factor * strokes.values / strokes.lengths)
        if len(strokes.segments.line) > MOST_PIECES:
            self.notes.append("The maps show only some of the spans, chosen at random.")
        strokes = strokes.in_order(MOST_PIECES)
        return layer._replace(column=None, predicted=None, measured=None, strokes=strokes)

    def _junctions(self) -> Iterator[Layer]:
        """Yield each frame's junctions, with the largest expected counts drawn on top."""
        sites, expected, outside = at_junctions(self.state, self.frames.periods)
        words = JUNCTIONS, "Expected events at the junctions", "events at a junction", "viridis"
        for frame, values in enumerate(expected):
            if len(rows := np.argsort(values)) > MOST_DOTS:
                self.notes.append(f"The maps show the {MOST_DOTS:,} junctions that rank highest.")
            dots = Dots(sites[rows := rows[-MOST_DOTS:]], values[rows], outside[rows])
            yield Layer(*words, frame, None, dots, None, True)

    def _events(self) -> Iterator[_Seen]:
        data = self.state.data
        for rows in self.frames.rows_of_fit(np.arange(data.count), replicates_of_rows(self.state)):
            first, counts = ties(events := data.sites[rows])
            shown = self._few(np.arange(len(first)), "places with events")
            yield _Seen(Dots(events[first[shown]], counts=counts[shown]))

    def _measured(self) -> Iterator[_Seen]:
        """Yield the measurements of each frame. Several at one point are shown by their mean."""
        units = self.state.data.units(posterior := self.state.posterior)
        y, words = units.family.per_unit(units.y)
        trend = (posterior.trend + curved_part(posterior))[units.row]
        is_normal = units.family.uncensored.is_exact
        left = units.family.initial_predictor(y, trend) - trend if is_normal else y
        points, sides = (
            first_at_same_point(units.sites),
            np.broadcast_to(units.family.sides, len(y)),
        )
        for rows in self.frames.rows_of_fit(units.row, units.replicate):
            first, point = np.unique(points[rows], return_inverse=True)
            shown = np.arange(len(first))
            shown = shown if self._has_spans else self._few(shown, "measurements")
            (whole, side), (rest, _) = (group_means(point, x[rows], sides[rows]) for x in (y, left))
            limited = side[shown] if side.any() else None
            dots = Dots(units.sites[first[shown]], whole[shown], sides=limited)
            yield _Seen(dots, rest[shown] if is_normal else None, words)

    def _predicted(self, name: str, rows: Ints | None) -> Dots | None:
        if (points := self._points) is None or rows is None or name not in points or not len(rows):
            return None
        if has_lines(points):
            return None
        points = points.iloc[self._few(rows, "prediction points")]
        sites = self.graph.locations(points["edge"], points["distance"])
        values, outside = points[name].to_numpy(), points["extrapolates"].to_numpy()
        return Dots(sites, values * (self._factor if name in _QUANTITIES else 1.0), outside)

    def _few(self, rows: Ints, noun: str) -> Ints:
        if len(rows) <= MOST_DOTS:
            return rows
        self.notes.append(f"The maps are thinned to {MOST_DOTS:,} {noun}, chosen at random.")
        return np.sort(np.random.default_rng(0).permutation(rows)[:MOST_DOTS])

    def _limits(self, layers: list[Layer]) -> tuple[float, float]:
        """Return the ends of a shared scale of colours, which no extrapolation may stretch."""
        first, along, parts = layers[0], self.along, list[Dots]()
        if first.file == "exceedance":
            return 0.0, 1.0
        for one in layers:
            parts += [dots for dots in (one.predicted, one.measured) if dots]
            if one.column:
                outside = along["extrapolates"][one.frame]
                parts.append(Dots(self.middles, along[one.column][one.frame], outside))
        coloured = [(x, outside) for _, x, outside, *_ in parts if x is not None]
        coloured += [(one.strokes.values, one.strokes.outside) for one in layers if one.strokes]
        values = np.concatenate([x if outside is None else x[~outside] for x, outside in coloured])
        for candidates in (values, np.concatenate([x for x, _ in coloured]), np.ones(1)):
            least = 0.0 if first.logarithmic else -np.inf
            if len(values := candidates[(least < candidates) & (candidates < np.inf)]):
                break
        low, high = float(values.min()), float(values.max())
        if first.column == "field":
            return -(largest := max(-low, high) or 1.0), largest
        margin = (abs(low) / 10 or 1.0) * (high - low <= 1e-9 * abs(low))
        return low - margin, high + margin
