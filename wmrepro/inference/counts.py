"""The expected number of events on each edge."""

from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from wmrepro._arrays import Floats, Seed, require_memory
from wmrepro._optional import optional
from wmrepro.inference.design.events import EventInputs
from wmrepro.inference.estimation import Estimation
from wmrepro.inference.uncertainty.intervals import tail
from wmrepro.inference.widening import Widening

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
    if not isinstance(size, Integral) or size < 2:
        raise ValueError(f"size must be a whole number from 2 up, not {size!r}")
    regression, graph, outside = found.regression, inputs.sites.graph, tail(level)
    require_memory(size * graph.n_edges, f"{size:,} draws for each edge", "lower size=")
    generator, extras, tables = np.random.default_rng(rng), regression.extras, []
    assert extras.trials is not None
    fixed, q = found.known + np.log(extras.trials), sum(regression.levels)
    for number, (block, kriger) in enumerate(zip(regression.blocks, found.krigers, strict=True)):
        nodes, design = block.sites, regression.design_at(block.rows, block.basis)
        known = fixed[block.rows] + design[:, :q] @ found.effects.mean[:q]
        edges, starts = np.unique(nodes.edge, return_index=True)
        centre, variance = kriger.predict(nodes, design)
        sums: Floats = np.zeros((3, graph.n_edges))
        sums[0, edges] = np.add.reduceat(np.exp(known + centre[:, 0] + variance / 2), starts)
        wider: Any = 1.0
        if widening:
            wider = np.reshape(
                widening.factors(partial(_at_nodes, number), variance, outside), (-1, 1)
            )
        draws = np.empty((len(edges), size), dtype=np.float32)
        for start in range(0, size, most := max(1, _BATCH_NUMBERS // len(nodes))):
            white = generator.standard_normal((design.shape[1], min(most, size - start)))
            drawn = wider * (kriger.sample(nodes, design, white, generator)[:, 0] - centre)
            drawn += centre + known[:, np.newaxis]
            draws[:, start : start + most] = np.add.reduceat(np.exp(drawn, out=drawn), starts)
        sums[1:, edges] = np.quantile(draws, [outside, 1 - outside], axis=1, overwrite_input=True)
        events = inputs.sites.edge[inputs.replicates == number]
        columns = {"length": graph.lengths, "events": np.bincount(events, minlength=graph.n_edges)}
        columns |= zip(("expected", "low", "high"), sums, strict=True)
        tables.append(optional("pandas").DataFrame(columns).rename_axis("edge"))
    if regression.labels is None:
        return tables[0]
    return optional("pandas").concat(tables, keys=regression.labels, names=["replicate"])


def _at_nodes(number: int, found: Estimation) -> tuple[Floats, Floats]:
    """The predictor's moments in one block, up to a part that no parameter changes."""
    block, regression = found.regression.blocks[number], found.regression
    design = regression.design_at(block.rows, block.basis)
    centre, variance = found.krigers[number].predict(block.sites, design)
    return centre[:, 0] + design @ found.effects.mean, variance
