"""Compiling and optimising kernels ahead of their use. Only the command does this."""

import numpy as np

from wmrepro.fields.base import Field
from wmrepro.fields.whittle_matern import WhittleMaternField
from wmrepro.graph import MetricGraph
from wmrepro.numerics import compiler
from wmrepro.numerics.compiler import cache


def compile_for(alphas: list[str]) -> None:
    """Compile all that fits and predictions need, for fields such as "1.5" or "2+1"."""
    if not (compiler.ENABLED and cache.write("trial", b"")):
        raise OSError(
            "no folder for the machine code can be written; name one in WMREPRO_CACHE_DIR"
        )
    with compiler.optimising():
        for one in alphas:
            for stiffness in (1.0, 1e10, 1e20):
                _exercise(one, stiffness)


def example(alphas: str, shortest: float) -> Field:
    graph = MetricGraph([[0, 1]] * 3, [1.0, 2.0, shortest])
    first, *rest = (
        WhittleMaternField(graph, 1, 1, float(a), tolerance=0.01) for a in alphas.split("+")
    )
    return sum(rest, first)


def _exercise(alphas: str, stiffness: float) -> None:
    """Use a small field. A stiffer edge makes it need more digits."""
    order = max(np.ceil(float(one)) for one in alphas.split("+"))
    field = example(alphas, stiffness ** (-1 / (2 * order - 1)))
    sites = field.graph.locations(0, np.linspace(0.1, 0.9, 40))
    field.log_likelihood(sites, sites.distance, 0.1)
    field.condition(sites, sites.distance, 0.1).predict(sites)
    if "." not in alphas:
        field.covariance(sites)
