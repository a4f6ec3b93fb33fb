"""The expected number of events on each edge."""

from collections.abc import Iterator
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from wmrepro._arrays import Floats, Seed, require_memory
from wmrepro._optional import optional
from wmrepro.data.events.process import EventInputs
from wmrepro.inference.estimation import Estimation
from wmrepro.inference.uncertainty.intervals import tail
from wmrepro.inference.uncertainty.widening import Widening

_BATCH_NUMBERS = 2**23


def expected_counts(
    found: Estimation,
    inputs: EventInputs,
    widening: Widening | None,
    level: float,
    size: int,
    rng: Seed,
) -> Any:
    """The integrals are taken at the fit's nodes, and their quantiles from `size` draws."""
    require_draws(size)
    regression, graph, outside = found.regression, inputs.sites.graph, tail(level)
    require_memory(size * graph.n_edges, f"{size:,} draws for each edge", "lower size=")
    generator, tables = np.random.default_rng(rng), []
    for number, counts in enumerate(_by_replicate(found, inputs)):
        wider = np.ones(1)
        if widening:
            wider = np.ravel(widening.factors(partial(_at_nodes, number), counts.variance, outside))
        draws = counts.drawn(size, generator, wider[:, np.newaxis])
        low, high = np.quantile(draws, [outside, 1 - outside], axis=1, overwrite_input=True)
        columns = {"length": graph.lengths, "events": counts.events, "expected": counts.expected}
        frame = optional("pandas").DataFrame(columns | {"low": low, "high": high})
        tables.append(frame.rename_axis("edge"))
    if regression.labels is None:
        return tables[0]
    return optional("pandas").concat(tables, keys=regression.labels, names=["replicate"])


def drawn_counts(found: Estimation, inputs: EventInputs, rng: np.random.Generator) -> Floats:
    """(3, replicates, m): the events, their expected number, and that under one drawn intensity."""
    each = _by_replicate(found, inputs)
    return np.stack([(one.events, one.expected, one.drawn(1, rng)[:, 0]) for one in each], axis=1)


def require_draws(size: int) -> None:
    if not isinstance(size, Integral) or size < 2:
        raise ValueError(f"size must be a whole number from 2 up, not {size!r}")


class _Counts:
    """By edge, in one replicate. `variance` is that of the predictor at the nodes."""

    def __init__(self, found: Estimation, inputs: EventInputs, number: int, fixed: Floats) -> None:
        regression, m = found.regression, inputs.sites.graph.n_edges
        block, q = regression.blocks[number], sum(regression.levels)
        self._kriger, self._nodes = found.krigers[number], block.sites
        self._design = design = regression.design_at(block.rows, block.basis)
        self._edges, self._starts = np.unique(block.sites.edge, return_index=True)
        self._centre, self.variance = self._kriger.predict(block.sites, design)
        known = fixed[block.rows] + design[:, :q] @ found.effects.mean[:q]
        self._known = known[:, np.newaxis] + self._centre
        self.events = np.bincount(inputs.sites.edge[inputs.replicates == number], minlength=m)
        at_nodes = np.exp(self._known[:, 0] + self.variance / 2)
        self.expected = np.bincount(block.sites.edge, at_nodes, m)

    def drawn(self, size: int, rng: np.random.Generator, wider: Any = 1.0) -> Any:
        """(m, size) integrals of intensities, whose predictors are spread `wider`."""
        draws, nodes = np.zeros((len(self.events), size), dtype=np.float32), self._nodes
        for start in range(0, size, most := max(1, _BATCH_NUMBERS // len(nodes))):
            white = rng.standard_normal((self._design.shape[1], min(most, size - start)))
            at_nodes = self._kriger.sample(nodes, self._design, white, rng)[:, 0] - self._centre
            at_nodes = np.exp(wider * at_nodes + self._known)
            draws[self._edges, start : start + most] = np.add.reduceat(at_nodes, self._starts)
        return draws


def _by_replicate(found: Estimation, inputs: EventInputs) -> Iterator[_Counts]:
    weights = found.regression.extras.trials
    assert weights is not None
    fixed = found.known + np.log(weights)
    return (_Counts(found, inputs, number, fixed) for number in range(len(found.regression.blocks)))


def _at_nodes(number: int, found: Estimation) -> tuple[Floats, Floats]:
    """The predictor's moments in one block, up to a part that no parameter changes."""
    block, regression = found.regression.blocks[number], found.regression
    design = regression.design_at(block.rows, block.basis)
    centre, variance = found.krigers[number].predict(block.sites, design)
    return centre[:, 0] + design @ found.effects.mean, variance
