"""The number of events on each edge or junction in each period: expected, and as a residual."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from wmrepro._arrays import Bools, Floats, Ints, Seed, require_draws, require_memory
from wmrepro.data.base import Residuals, Units
from wmrepro.data.events.nodes import nodes_of
from wmrepro.data.events.places import Places
from wmrepro.families.cox import Cox
from wmrepro.families.latent import quantile_residuals
from wmrepro.inference.posterior.predictor import Posterior, Targets
from wmrepro.inference.regression.blocks import entries
from wmrepro.inference.uncertainty.intervals import tail
from wmrepro.inference.uncertainty.widening import Widening
from wmrepro.inference.validation.refitting import targets_at

_BATCH_NUMBERS = 2**21


class Rule(NamedTuple):
    """Nodes at which to integrate the intensity over each cell of some `periods`.

    Attributes
    ----------
    cell, weights : of each node. The cells are numbered as by `Places.cells`.
    groups : the nodes that are drawn together. No cell has nodes in two groups.
    periods : the labels of each period. A single period has none.
    events : the number in each cell, if that is known.
    """

    nodes: Targets
    cell: Ints
    weights: Floats
    groups: Sequence[Ints]
    periods: pd.DataFrame
    events: Ints | None = None

    @classmethod
    def of_fit(cls, posterior: Posterior, periods: pd.DataFrame) -> "Rule":
        nodes = nodes_of(posterior)
        groups = [one.rows for one in nodes.blocks]
        events = np.bincount(nodes.event_cell, None, nodes.places.cells(len(periods)).size)
        targets = targets_at(nodes, nodes.observed)
        return cls(targets, nodes.cell, nodes.family.lengths, groups, periods, events)

    def at(self, kept: Bools) -> "Rule":
        """Return the rule with only some of its nodes."""
        if len(rows := np.flatnonzero(kept)) == len(kept):
            return self
        groups = [rows.searchsorted(one[kept[one]]) for one in self.groups]
        nodes = self.nodes.moved(self.nodes.sites[rows], rows)
        return Rule(nodes, self.cell[rows], self.weights[rows], groups, self.periods, self.events)


def expected_counts(
    posterior: Posterior,
    rule: Rule,
    of: str,
    widening: Widening | None,
    level: float | None,
    size: int,
    rng: Seed,
) -> pd.DataFrame:
    """Integrate the intensity over "edges" or "junctions". A `level` adds quantiles of draws."""
    require_draws(size)
    places, m = nodes_of(posterior).places, posterior.model.graph.n_edges
    cells = np.hsplit(places.cells(len(rule.periods)), [m])[of == "junctions"]
    (period, place), cells = np.indices(cells.shape).reshape(2, -1), cells.ravel()
    intensity = _Intensity(posterior, rule := rule.at(np.isin(rule.cell, cells)))
    found = {"events": rule.events, "expected": intensity.expected}
    if level is not None:
        outside, ends = tail(level), np.zeros((2, len(intensity.expected)))
        wider = np.ones(len(rule.cell))
        if widening:
            wider *= widening.factors(lambda x: x.predict(rule.nodes), intensity.variance, outside)
        for some, draws in intensity.drawn(size, np.random.default_rng(rng), wider):
            ends[:, some] = np.quantile(draws, [outside, 1 - outside], 1, overwrite_input=True)
        found |= {"low": ends[0], "high": ends[1]}
    table = pd.DataFrame({name: x[cells] for name, x in found.items() if x is not None})
    table = _of_junctions(table, places, place) if of == "junctions" else _of_edges(table, places)
    if rule.periods.columns.empty:
        return table
    levels = [labels.iloc[period] for _, labels in rule.periods.items()]
    return table.set_axis(pd.MultiIndex.from_arrays([*levels, table.index]))


def _of_edges(counts: pd.DataFrame, places: Places) -> pd.DataFrame:
    """Add each street's length and rate. An edge that the junctions take whole has 0 for both."""
    edge = counts.index % places.graph.n_edges
    counts.insert(0, "length", lengths := places.lengths[edge])
    counts["rate"] = counts["expected"] / np.where(lengths > 0, lengths, 1.0)
    return counts.set_axis(edge.rename("edge"))


def _of_junctions(counts: pd.DataFrame, places: Places, junction: Ints) -> pd.DataFrame:
    graph, vertices = places.graph, places.vertices[junction]
    counts.insert(0, "degree", graph.degrees[vertices])
    if graph.geometry is not None:
        counts["x"], counts["y"] = places.sites.coordinates()[junction].T
    return counts.set_axis(pd.Index(graph.vertex_ids[vertices], name="vertex"))


def residuals(fit: Posterior, periods: pd.DataFrame, rng: Seed) -> Residuals:
    """Given one draw of the intensity from its posterior, the counts are independent Poisson."""
    graph, generator, rule = fit.model.graph, np.random.default_rng(rng), Rule.of_fit(fit, periods)
    intensity, places = _Intensity(fit, rule), nodes_of(fit).places
    table = np.array([rule.events, intensity.expected, np.zeros(len(intensity.expected))])
    for cells, draws in intensity.drawn(1, generator, np.ones(len(rule.cell))):
        table[2, cells] = draws[:, 0]
    cells = places.cells(len(periods))[0 if periods.columns.empty else slice(None)]
    counts, expected, drawn = table[:, cells]
    law, unknown = Cox().distribution(drawn), np.where(np.isin(cells, rule.cell), 0.0, np.nan)
    residual = quantile_residuals(law.cdf(counts), law.pmf(counts), generator)
    found = counts + unknown, expected + unknown, residual + unknown
    if places.radius is None:
        return Residuals(graph.grid(graph.lengths.max()), None, *found, periods)
    kinds = np.repeat(["street", "junction"], [graph.n_edges, len(places.vertices)])
    return Residuals(places.middles(), None, *found, periods, {"kind": kinds})


def units(posterior: Posterior) -> Units:
    """Return each period's count at each junction, and on each street, placed at its middle."""
    regression, places = nodes_of(posterior), nodes_of(posterior).places
    _, which, rows = entries(regression.y, regression.replicate)
    _, first, owner = np.unique(regression.cell, True, True)
    sites, at_junction = regression.sites[first], regression.family.at_junction[first]
    place = np.where(at_junction, places.graph.n_edges + places.junction_of(sites), sites.edge)
    lengths = np.where(at_junction, 1.0, places.lengths[sites.edge])
    y, weights = np.bincount(owner, regression.y).astype(np.float64), regression.family.lengths
    family = Cox(lengths=lengths, at_junction=at_junction)
    return Units(places.middles()[place], which[first], y, family, first, rows, owner, weights)


class _Intensity:
    """The `expected` count in each cell, and the `variance` of the predictor at each node."""

    def __init__(self, posterior: Posterior, rule: Rule) -> None:
        self._posterior, self._rule = posterior, rule
        centre, self.variance = posterior.predict(rule.nodes)
        self._centre = centre + rule.nodes.offset
        means = rule.weights * np.exp(self._centre + self.variance / 2)
        cells = nodes_of(posterior).places.cells(len(rule.periods)).size
        self.expected = np.bincount(rule.cell, means, cells)

    def drawn(
        self, size: int, rng: np.random.Generator, wider: Floats
    ) -> Iterator[tuple[Ints, Floats]]:
        """Yield each group's cells, and (cells, size) integrals of drawn intensities.

        The predictor's draws are spread `wider` by a factor for each node.
        """
        every, cell, weights, groups, *_ = self._rule
        for rows in filter(len, groups):
            cells, place = np.unique(cell[rows], return_inverse=True)
            require_memory(size * len(cells), f"{size:,} draws for each edge", "lower size=")
            on_cells = csr_array((weights[rows], (place, np.arange(len(rows)))))
            nodes, centre = every.moved(every.sites[rows], rows), self._centre[rows]
            draws = np.zeros((len(cells), size), dtype="float32")
            for start in range(0, size, most := max(1, _BATCH_NUMBERS // len(rows))):
                at_nodes = self._posterior.sample(nodes, min(most, size - start), rng)[:, 0]
                at_nodes -= centre
                at_nodes *= wider[rows]
                at_nodes += centre
                draws[:, start : start + most] = on_cells @ np.exp(at_nodes, out=at_nodes).T
            yield cells, draws
