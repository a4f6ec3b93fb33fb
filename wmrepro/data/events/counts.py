"""The number of events on each edge in each period: its expectation, interval and residual."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from wmrepro._arrays import Floats, Ints, Seed, require_draws, require_memory
from wmrepro.data.base import Residuals, Units
from wmrepro.data.events.nodes import nodes_of
from wmrepro.families.cox import Cox
from wmrepro.families.latent import quantile_residuals
from wmrepro.inference.posterior.predictor import Posterior, Targets
from wmrepro.inference.regression.blocks import entries
from wmrepro.inference.uncertainty.intervals import tail
from wmrepro.inference.uncertainty.widening import Widening
from wmrepro.inference.validation.refitting import targets_at

_BATCH_NUMBERS = 2**21


class Rule(NamedTuple):
    """Nodes at which to integrate the intensity over each edge in each of some `periods`.

    Attributes
    ----------
    cell, weights : of each node. The cell of an edge is its number plus m times its period's.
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
        nodes, cells = nodes_of(posterior), len(periods) * posterior.model.graph.n_edges
        groups, events = (
            [one.rows for one in nodes.blocks],
            np.bincount(nodes.event_cell, None, cells),
        )
        targets = targets_at(nodes, nodes.observed)
        return cls(targets, nodes.cell, nodes.family.lengths, groups, periods, events)


def expected_counts(
    posterior: Posterior,
    rule: Rule,
    widening: Widening | None,
    level: float | None,
    size: int,
    rng: Seed,
) -> pd.DataFrame:
    """Integrate the intensity. A `level` adds quantiles from `size` draws."""
    require_draws(size)
    graph, intensity = posterior.model.graph, _Intensity(posterior, rule)
    period, edge = np.divmod(np.arange(len(intensity.expected)), graph.n_edges)
    columns = {"length": graph.lengths[edge], "events": rule.events, "expected": intensity.expected}
    if level is not None:
        outside, ends, wider = tail(level), np.zeros((2, len(edge))), np.ones(len(rule.cell))
        if widening:
            wider *= widening.factors(lambda x: x.predict(rule.nodes), intensity.variance, outside)
        for cells, draws in intensity.drawn(size, np.random.default_rng(rng), wider):
            ends[:, cells] = np.quantile(draws, [outside, 1 - outside], 1, overwrite_input=True)
        columns |= {"low": ends[0], "high": ends[1]}
    columns["rate"] = intensity.expected / graph.lengths[edge]
    table = pd.DataFrame({name: x for name, x in columns.items() if x is not None})
    if rule.periods.columns.empty:
        return table.rename_axis("edge")
    levels = [labels.iloc[period] for _, labels in rule.periods.items()]
    return table.set_axis(pd.MultiIndex.from_arrays([*levels, pd.Index(edge, name="edge")]))


def residuals(fit: Posterior, periods: pd.DataFrame, rng: Seed) -> Residuals:
    """Given one draw of the intensity from its posterior, the counts are independent Poisson."""
    graph, generator, rule = fit.model.graph, np.random.default_rng(rng), Rule.of_fit(fit, periods)
    intensity = _Intensity(fit, rule)
    table = np.array([rule.events, intensity.expected, np.zeros(len(intensity.expected))])
    for cells, draws in intensity.drawn(1, generator, np.ones(len(rule.cell))):
        table[2, cells] = draws[:, 0]
    shape = () if periods.columns.empty else (len(periods),)
    counts, expected, drawn = table.reshape(3, *shape, graph.n_edges)
    law, unknown = Cox().distribution(drawn), np.full(graph.n_edges, np.nan)
    unknown[fit.regression.sites.edge] = 0.0
    residual = quantile_residuals(law.cdf(counts), law.pmf(counts), generator)
    edges = graph.grid(graph.lengths.max())
    return Residuals(edges, None, counts + unknown, expected + unknown, residual + unknown, periods)


def units(posterior: Posterior) -> Units:
    """Return each period's count on each edge, placed at the middle of the edge."""
    regression, graph = nodes_of(posterior), posterior.model.graph
    (_, which, rows), edge = entries(regression.y, regression.replicate), regression.sites.edge
    _, first, owner = np.unique(regression.cell, True, True)
    lengths, y = graph.lengths[edge[first]], np.bincount(owner, regression.y).astype(np.float64)
    middles, weights = graph.locations(edge[first], lengths / 2), regression.family.lengths
    return Units(middles, which[first], y, Cox(lengths=lengths), first, rows, owner, weights)


class _Intensity:
    """The `expected` count in each cell, and the `variance` of the predictor at each node."""

    def __init__(self, posterior: Posterior, rule: Rule) -> None:
        self._posterior, self._rule = posterior, rule
        centre, self.variance = posterior.predict(rule.nodes)
        self._centre = centre + rule.nodes.offset
        means = rule.weights * np.exp(self._centre + self.variance / 2)
        cells = len(rule.periods) * posterior.model.graph.n_edges
        self.expected = np.bincount(rule.cell, means, cells)

    def drawn(
        self, size: int, rng: np.random.Generator, wider: Floats
    ) -> Iterator[tuple[Ints, Floats]]:
        """Yield each group's cells, and (cells, size) integrals of drawn intensities.

        The predictor's draws are spread `wider` by a factor for each node.
        """
        every, cell, weights, groups, *_ = self._rule
        for rows in groups:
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
