"""What the maps show, on paper and in the browser alike."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro.cli.predictions import Predictions, along_edges
from wmrepro.graph import Locations
from wmrepro.graph.geometry import Segments, expand
from wmrepro.plot.maps import DIVERGING
from wmrepro.plot.view import View
from wmrepro.results.fit import Fit

MAPPED_REPLICATES, RESOLUTION = 4, 600
MOST_PIECES, MOST_DOTS = 150_000, 20_000
_MOST_PLAIN_DOTS = 2_000
_QUANTITIES = {"mean": ("Mean", "viridis"), "sd": ("Standard deviation", "plasma")}


class Dots(NamedTuple):
    """`values` are on the layer's scale, and `outside` marks those that extrapolate."""

    sites: Locations
    values: Floats | None = None
    outside: Bools | None = None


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


class Atlas:
    """The `layers` of a fit. Where covariates are unknown along the edges, these have the field.

    `pieces` and their `middles` are those of the page, and `notes` say what it leaves out.
    """

    def __init__(self, fit: Fit, points: Predictions | None, threshold: float | None) -> None:
        self.fit, self._points, self._threshold = fit, points, threshold
        self.view, self.notes = View(fit.graph, None), list[str]()
        self._along: list[tuple[Locations, dict[str, Any]]] = []
        self.pieces, self.middles = self._page_pieces()
        count = min(fit.n_replicates, MAPPED_REPLICATES)
        if count < fit.n_replicates:
            self.notes.append(
                f"The maps show the first {count} of {fit.n_replicates:,} replicates."
            )
        layers = [layer for replicate in range(count) for layer in self._layers(replicate)]
        limits = {}
        for key in dict.fromkeys((one.file, one.column) for one in layers):
            limits[key] = self._limits([one for one in layers if (one.file, one.column) == key])
        self.layers = [one._replace(limits=limits[one.file, one.column]) for one in layers]
        self.notes = list(dict.fromkeys(self.notes))

    def along(self, sites: Locations) -> dict[str, Any]:
        """As `along_edges`. All maps ask for the same sites, so these are predicted once."""
        for known, found in self._along:
            if np.array_equal(known.edge, sites.edge) and (known.distance == sites.distance).all():
                return found
        self._along.append((sites, along_edges(self.fit, sites, None, self._threshold)))
        return self._along[-1][1]

    def _page_pieces(self) -> tuple[Segments, Locations]:
        pieces, middles = self.view.pieces(RESOLUTION)
        if len(middles) <= MOST_PIECES:
            return pieces, middles
        graph, drawn = self.fit.graph, self.fit.graph.geometry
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
        fit, family, in_full = (
            self.fit,
            self.fit._state.model.family,
            "mean" in self.along(self.middles),
        )
        response, label = _named(fit)
        suffix = _which(fit, replicate)
        sites, observed, left = self._measured(replicate)
        plain = Dots(sites) if len(sites) <= _MOST_PLAIN_DOTS else None
        logarithmic = family.link.name == "log"
        for name, (title, cmap) in _QUANTITIES.items():
            measured = Dots(sites, observed) if name == "mean" and observed is not None else plain
            points = self._predicted(name, replicate)
            full = Layer(name, "", label, cmap, replicate, None, points, measured, logarithmic)
            if in_full:
                yield full._replace(title=f"{title} of {response}{suffix}", column=name)
                continue
            if points:
                yield full._replace(title=f"{title} of {response} at the points{suffix}")
            elif name == "mean" and len(sites):
                yield full._replace(title=f"Measured {response}{suffix}")
            if fit._state.posterior.optimum.space.fields:
                column, centred = ("field", True) if name == "mean" else ("sd_of_field", False)
                yield Layer(
                    name,
                    f"{title} of the field, without the covariates{suffix}",
                    label if family.is_exact else f"{family.link.name} {label}",
                    DIVERGING if centred else cmap,
                    replicate,
                    column,
                    None,
                    Dots(sites, left) if centred and left is not None else plain,
                )
        if self._threshold is not None:
            points = self._predicted("exceedance", replicate)
            what = response if fit.integration else f"the mean of {response}"
            title = f"Probability that {what} exceeds {self._threshold:g}{_per_length(fit)}{suffix}"
            if in_full or points:
                along = "exceedance" if in_full else None
                yield Layer(
                    "exceedance", title, "probability", DIVERGING, replicate, along, points, plain
                )

    def _measured(self, replicate: int) -> tuple[Locations, Floats | None, Floats | None]:
        """The sites, their values for each trial, and what the covariates leave of these."""
        state = self.fit._state
        if self.fit.integration:
            mine = np.flatnonzero(state.data.replicates == replicate)  # type: ignore[attr-defined]
            return self.fit.sites[self._few(mine, "events")], None, None
        units = state.data.units(state.posterior)
        mine = self._few(np.flatnonzero(units.replicate == replicate), "measurements")
        y = units.family.per_unit(units.y)[0][mine]
        left = y - state.posterior.trend[units.row[mine]] if units.family.is_exact else None
        return units.sites[mine], y, left

    def _predicted(self, name: str, replicate: int) -> Dots | None:
        if (points := self._points) is None or replicate not in points.replicates:
            return None
        rows = self._few(np.flatnonzero(points.replicates == replicate), "prediction points")
        values, outside = (points.table[one].to_numpy()[rows] for one in (name, "extrapolates"))
        return Dots(points.sites[rows], values, outside)

    def _few(self, rows: Ints, noun: str) -> Ints:
        if len(rows) <= MOST_DOTS:
            return rows
        self.notes.append(f"The maps are thinned to {MOST_DOTS:,} {noun}, chosen at random.")
        return np.sort(np.random.default_rng(0).permutation(rows)[:MOST_DOTS])

    def _limits(self, layers: list[Layer]) -> tuple[float, float]:
        """What extrapolates does not stretch the scale."""
        first, along, parts = layers[0], self.along(self.middles), list[Dots]()
        if first.file == "exceedance":
            return 0.0, 1.0
        for one in layers:
            parts += [dots for dots in (one.predicted, one.measured) if dots]
            if one.column:
                outside = along["extrapolates"][0] if "extrapolates" in along else None
                parts.append(Dots(self.middles, along[one.column][one.replicate], outside))
        coloured = [(x, outside) for _, x, outside in parts if x is not None]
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


def _named(fit: Fit) -> tuple[str, str]:
    """What is mapped, for a title and for the scale of colours."""
    if fit.integration:
        return "the intensity", "events" + (_per_length(fit) or " per unit length")
    response = (
        fit._state.response
        + fit._state.posterior.family.per_unit(fit._state.posterior.regression.y)[1]
    )
    return response, response


def _per_length(fit: Fit) -> str:
    return f" per {fit.graph.unit}" if fit.integration and fit.graph.unit else ""


def _which(fit: Fit, replicate: int) -> str:
    if not fit._state.posterior.regression.replicate_shape:
        return ""
    label = replicate if fit.replicates is None else fit.replicates[replicate]
    name = fit.replicate_column or "replicate"
    return f"\n{name} {label} ({replicate + 1} of {fit.n_replicates})"
