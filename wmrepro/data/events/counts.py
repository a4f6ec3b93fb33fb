"""The number of events on each edge: its expectation, its interval and its residual."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from wmrepro._arrays import Floats, Moments, Seed, require_draws, require_memory
from wmrepro.data.base import Residuals, Units
from wmrepro.data.events.nodes import nodes_of
from wmrepro.families.cox import Cox
from wmrepro.families.latent import quantile_residuals
from wmrepro.inference.posterior.predictor import Posterior
from wmrepro.inference.regression.blocks import entries
from wmrepro.inference.uncertainty.intervals import tail
from wmrepro.inference.uncertainty.widening import Widening

_BATCH_NUMBERS, _LEAST_BATCH = 2**21, 16


def expected_counts(
    posterior: Posterior, widening: Widening | None, level: float | None, size: int, rng: Seed
) -> pd.DataFrame:
    """Integrate the intensity at the fit's nodes. A `level` adds quantiles from `size` draws."""
    require_draws(size)
    graph, labels = posterior.model.graph, posterior.regression.labels
    require_memory(size * graph.n_edges, f"{size:,} draws for each edge", "lower size=")
    generator, tables = np.random.default_rng(rng), []
    for number in range(len(posterior.regression.blocks)):
        counts, wider = _Counts(posterior, number), np.ones(1)
        columns = {"length": graph.lengths, "events": counts.events, "expected": counts.expected}
        if level is not None:
            outside, at_nodes = tail(level), partial(_at_nodes, number)
            if widening:
                wider = np.ravel(widening.factors(at_nodes, counts.variance, outside))
            draws = counts.drawn(size, generator, wider[:, np.newaxis])
            ends = np.quantile(draws, [outside, 1 - outside], axis=1, overwrite_input=True)
            columns |= {"low": ends[0], "high": ends[1]}
        columns["rate"] = counts.expected / graph.lengths
        tables.append(pd.DataFrame(columns).rename_axis("edge"))
    return tables[0] if labels is None else pd.concat(tables, keys=labels, names=["replicate"])


def residuals(fit: Posterior, rng: Seed) -> Residuals:
    """Given one draw of the intensity from its posterior, the counts are independent Poisson."""
    graph, regression = fit.model.graph, fit.regression
    generator = np.random.default_rng(rng)
    each = (_Counts(fit, number) for number in range(len(regression.blocks)))
    table = np.stack(
        [(one.events, one.expected, one.drawn(1, generator)[:, 0]) for one in each], axis=1
    )
    counts, expected, drawn = table.reshape(3, *regression.replicate_shape, graph.n_edges)
    law, unknown = Cox().distribution(drawn), np.full(graph.n_edges, np.nan)
    unknown[regression.sites.edge] = 0.0
    residual = quantile_residuals(law.cdf(counts), law.pmf(counts), generator)
    edges = graph.grid(graph.lengths.max())
    return Residuals(edges, None, counts + unknown, expected + unknown, residual + unknown)


def units(posterior: Posterior) -> Units:
    """Return each replicate's count on each edge, placed at the middle of the edge."""
    regression, graph = nodes_of(posterior), posterior.model.graph
    (_, which, rows), edge = entries(regression.y, regression.replicate), regression.sites.edge
    _, first, owner = np.unique(which * graph.n_edges + edge, True, True)
    lengths, y = graph.lengths[edge[first]], np.bincount(owner, regression.y).astype(np.float64)
    middles, weights = graph.locations(edge[first], lengths / 2), regression.family.lengths
    return Units(middles, which[first], y, Cox(lengths=lengths), first, rows, owner, weights)


class _Counts:
    """The counts by edge in one replicate. `variance` is that of the predictor at the nodes."""

    def __init__(self, posterior: Posterior, number: int) -> None:
        regression, m = nodes_of(posterior), posterior.model.graph.n_edges
        (nodes, *_, rows, _), q = regression.blocks[number], regression.n_effects
        self._kriger, self._design = posterior.krigers[number], posterior.designs[number]
        self._nodes, n = nodes, len(nodes)
        self._on_edges = csr_array((np.ones(n), (nodes.edge, np.arange(n))), (m, n))
        self._centre, self.variance = self._kriger.predict(nodes, self._design)
        known = posterior.trend[rows] + np.log(regression.family.lengths[rows])
        known += self._design[:, :q] @ posterior.effects.mean[:q]
        self._known = known[:, np.newaxis] + self._centre
        self.events = np.bincount(nodes.edge, regression.y[rows], m).astype(np.int64)
        self.expected = np.bincount(nodes.edge, np.exp(self._known[:, 0] + self.variance / 2), m)

    def drawn(self, size: int, rng: np.random.Generator, wider: Floats | float = 1.0) -> Floats:
        """Return (m, size) integrals of drawn intensities, whose predictors are spread `wider`."""
        draws, nodes = np.zeros((len(self.events), size), dtype="float32"), self._nodes
        for start in range(0, size, most := max(1, _BATCH_NUMBERS // len(nodes))):
            white = rng.standard_normal((self._design.shape[1], min(most, size - start)))
            at_nodes = self._kriger.sample(nodes, self._design, white, rng)[:, 0] - self._centre
            at_nodes *= wider
            at_nodes += self._known
            draws[:, start : start + most] = self._on_edges @ np.exp(at_nodes, out=at_nodes)
        return draws


def _at_nodes(number: int, posterior: Posterior) -> Moments:
    """Return the predictor's moments in one replicate, up to a part that no parameter changes."""
    nodes, design = posterior.regression.blocks[number].sites, posterior.designs[number]
    centre, variance = posterior.krigers[number].predict(nodes, design)
    return centre[:, 0] + design @ posterior.effects.mean, variance
