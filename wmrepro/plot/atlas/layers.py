"""What the maps show, on paper and in the browser alike."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro.graph import Locations
from wmrepro.graph.geometry import Segments, expand
from wmrepro.plot.atlas.events import RateUnit, ties
from wmrepro.plot.maps import DIVERGING
from wmrepro.plot.view import View
from wmrepro.results.checks import inflated
from wmrepro.results.predictions import Columns, along_edges
from wmrepro.results.state import FittedState

MAPPED_REPLICATES, RESOLUTION = 4, 600
MOST_PIECES, MOST_DOTS = 150_000, 20_000
_MOST_PLAIN_DOTS = 2_000
_QUANTITIES = {"mean": ("Mean", "viridis"), "sd": ("Standard deviation", "plasma")}


class Dots(NamedTuple):
    """Sites to draw. `values` are on the layer's scale, and those `outside` extrapolate.

    For events, `counts` says how many lie at each site.
    """

    sites: Locations
    values: Floats | None = None
    outside: Bools | None = None
    counts: Ints | None = None


class Layer(NamedTuple):
    """One replicate on one scale of colours, in the map `file`.

    `column` names what `Atlas.along` gives for the edges, which are plain if it is None.
    """

    file: str
    title: str
    label: str
    cmap: str
    replicate: int
    column: str | None
    predicted: Dots | None
    measured: Dots | None
    logarithmic: bool = False
    limits: tuple[float, float] = (0.0, 1.0)

    @property
    def noun(self) -> str:
        """What a legend calls one of the measurements."""
        has_values = self.measured is not None and self.measured.values is not None
        return "measurement" + " less the covariates" * (self.column == "field" and has_values)


class Atlas:
    """The `layers` of a fit. Where covariates are unknown along the edges, these have the field.

    `pieces` and their `middles` are those of the page, and `notes` say what it leaves out.
    `frames` name the replicates that are drawn. A tail brings `arrows`, and maybe `weights`.
    """

    def __init__(
        self, state: FittedState, points: pd.DataFrame | None, threshold: float | None
    ) -> None:
        self.graph, self.state, self._points = state.model.graph, state, points
        self._threshold = threshold
        self.view, self.notes = View(self.graph, None), list[str]()
        tails = [term for term in state.model.fields if term.follows_flow]
        self.arrows = bool(tails)
        self.weights = next((term.flow_weights for term in tails if term.flow_weights), None)
        self.rate_unit = RateUnit.of(self.graph.unit)
        self._factor = 1.0 if state.data.has_values else self.rate_unit.factor
        self._along: list[tuple[Locations, Columns]] = []
        self.pieces, self.middles = self._page_pieces()
        total = state.n_replicates
        if (count := min(total, MAPPED_REPLICATES)) < total:
            self.notes.append(f"The maps show the first {count} of {total:,} replicates.")
        self.frames = [self._frame(replicate) for replicate in range(count)]
        layers = [layer for replicate in range(count) for layer in self._layers(replicate)]
        limits = {}
        for key in dict.fromkeys((one.file, one.column) for one in layers):
            limits[key] = self._limits([one for one in layers if (one.file, one.column) == key])
        self.layers = [one._replace(limits=limits[one.file, one.column]) for one in layers]
        self.notes = list(dict.fromkeys(self.notes))

    def along(self, sites: Locations) -> Columns:
        """Predict along the edges. All maps ask for the same sites, so each set is kept."""
        for known, found in self._along:
            if np.array_equal(known.edge, sites.edge) and (known.distance == sites.distance).all():
                return found
        found = along_edges(self.state, sites, None, self._threshold)[0]
        found |= {name: self._factor * found[name] for name in _QUANTITIES if name in found}
        if "extrapolates" not in found:
            found["extrapolates"] = inflated(self.state, sites)[np.newaxis]
        self._along.append((sites, found))
        return found

    def _page_pieces(self) -> tuple[Segments, Locations]:
        pieces, middles = self.view.pieces(RESOLUTION)
        if len(middles) <= MOST_PIECES:
            return pieces, middles
        graph, drawn = self.graph, self.graph.geometry
        assert drawn is not None
        sizes = np.bincount(self.view.segments.line, self.view.sizes(), graph.n_edges)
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

    def _layers(self, replicate: int) -> Iterator[Layer]:
        state, in_full = self.state, "mean" in self.along(self.middles)
        link = state.model.family.link.name
        if state.data.has_values:
            sites, observed, left, words = self._measured(replicate)
            response = label = state.response + words
            what, per_length = f"the mean of {response}", ""
            plain = Dots(sites) if len(sites) <= _MOST_PLAIN_DOTS else None
        else:
            plain, observed, left = self._events(replicate), None, None
            sites, response = plain.sites, "the intensity"
            what, per_length = response, f" per {self.rate_unit.name}"
            label = f"events{per_length}"
        for name, (title, cmap) in _QUANTITIES.items():
            measured = Dots(sites, observed) if name == "mean" and observed is not None else plain
            points = self._predicted(name, replicate)
            full = Layer(name, "", label, cmap, replicate, None, points, measured, link == "log")
            if in_full:
                yield full._replace(title=f"{title} of {response}", column=name)
                continue
            if points:
                yield full._replace(title=f"{title} of {response} at the points")
            elif name == "mean" and len(sites):
                yield full._replace(title=f"Measured {response}")
            if state.posterior.optimum.space.fields:
                column, cmap = ("field", DIVERGING) if name == "mean" else ("sd_of_field", cmap)
                title = f"{title} of the field, without the covariates"
                scale = label if link == "identity" else f"{link} {label}"
                dots = Dots(sites, left) if name == "mean" and left is not None else plain
                yield Layer(name, title, scale, cmap, replicate, column, None, dots)
        if self._threshold is not None:
            name, level = "exceedance", f"{self._factor * self._threshold:,g}{per_length}"
            if (points := self._predicted(name, replicate)) or in_full:
                title, along = f"Probability that {what} exceeds {level}", name if in_full else None
                yield Layer(name, title, "probability", DIVERGING, replicate, along, points, plain)

    def _events(self, replicate: int) -> Dots:
        data = self.state.data
        events = data.sites[self.rows_of(replicate, data.arguments.replicate, data.count)]
        first, counts = ties(events)
        shown = self._few(np.arange(len(first)), "places with events")
        return Dots(events[first[shown]], counts=counts[shown])

    def _measured(self, replicate: int) -> tuple[Locations, Floats | None, Floats | None, str]:
        """Return the sites, their values, those less the covariates, and words for their unit."""
        units = self.state.data.units(posterior := self.state.posterior)
        mine = self._few(np.flatnonzero(units.replicate == replicate), "measurements")
        y, words = units.family.per_unit(units.y)
        left = y[mine] - posterior.trend[units.row[mine]] if units.family.is_exact else None
        return units.sites[mine], y[mine], left, words

    def _predicted(self, name: str, replicate: int) -> Dots | None:
        if (points := self._points) is None or name not in points:
            return None
        rows = self.rows_of(replicate, points.get("replicate"), len(points))
        points = points.iloc[self._few(rows, "prediction points")]
        sites = self.graph.locations(points["edge"], points["distance"])
        values, outside = points[name].to_numpy(), points["extrapolates"].to_numpy()
        values = values * (self._factor if name in _QUANTITIES else 1.0)
        return Dots(sites, values, outside) if len(rows) else None

    def rows_of(self, replicate: int, labels: ArrayLike | None, count: int) -> Ints:
        """Return which of `count` rows with these labels belong to a replicate."""
        own = self.state.replicate_column(np.array([replicate])).get("replicate")
        return np.arange(count) if labels is None else np.flatnonzero(np.asarray(labels) == own)

    def _frame(self, replicate: int) -> str:
        """Return the words that name the replicate, if there are any."""
        state = self.state
        for name, (label,) in state.replicate_column(np.array([replicate])).items():
            name = state.data.arguments.replicate_column or name
            return f"{name} {label} ({replicate + 1} of {state.n_replicates})"
        return ""

    def _few(self, rows: Ints, noun: str) -> Ints:
        if len(rows) <= MOST_DOTS:
            return rows
        self.notes.append(f"The maps are thinned to {MOST_DOTS:,} {noun}, chosen at random.")
        return np.sort(np.random.default_rng(0).permutation(rows)[:MOST_DOTS])

    def _limits(self, layers: list[Layer]) -> tuple[float, float]:
        """Return the ends of a shared scale of colours, which no extrapolation may stretch."""
        first, along, parts = layers[0], self.along(self.middles), list[Dots]()
        if first.file == "exceedance":
            return 0.0, 1.0
        for one in layers:
            parts += [dots for dots in (one.predicted, one.measured) if dots]
            if one.column:
                outside = along["extrapolates"][0]
                parts.append(Dots(self.middles, along[one.column][one.replicate], outside))
        coloured = [(x, outside) for _, x, outside, _ in parts if x is not None]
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
