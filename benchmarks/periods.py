"""Many sites at a few times."""

from collections.abc import Iterator

import numpy as np

import wmrepro as wm
from benchmarks.scaling import in_own_process, process_peak
from benchmarks.setting import Row, clock, duration, fresh, network_file, scatter, times, wuhan
from benchmarks.speed import MILLION, SIGMA
from wmrepro.graph.marks import MarkedSites
from wmrepro.numerics import compiler
from wmrepro.repeated.field import RepeatedField
from wmrepro.repeated.parts import Part

_TIMES, _TIME_KAPPA = 10, 0.2


def city_periods() -> Iterator[Row]:
    """One likelihood of matern(time=t) on Wuhan at 10 times, beside that of one plain field."""
    network_file("wuhan/edges.csv")
    for name, count, limit in (
        ("100,000 sites at each time", MILLION // _TIMES, "30"),
        ("1,000,000 sites, each at one time", MILLION, "300, in 8 GB"),
    ):
        for alpha in (1, 2):
            ours, plain, peak = in_own_process(_measure, count, alpha)
            yield {
                "data": name,
                "alpha": str(alpha),
                "wmrepro": duration(ours),
                "one field at those sites": duration(plain),
                "times as long": times(ours / plain),
                "peak memory of the process": f"{peak / 1e9:.1f} GB",
                "at most": limit,
            }


def _measure(count: int, alpha: int) -> tuple[float, float, int]:
    """Return both times and the peak in bytes, for a million rows at `count` sites."""
    graph, rng = wuhan(), np.random.default_rng(0)
    points, (time, point) = scatter(graph, count), np.divmod(rng.permutation(MILLION), count)
    time = time if count < MILLION else rng.integers(_TIMES, size=MILLION)
    sites = MarkedSites(points[point], {"t": time.astype(np.float64)})

    def plain() -> wm.WhittleMatern:
        return wm.WhittleMatern(graph, fresh(1.0), 1.0, alpha)

    def in_time() -> RepeatedField:
        return RepeatedField([Part(plain(), time="t", time_kappa=_TIME_KAPPA)])

    with compiler.optimising():
        y, alone = (
            field.sample(rows, rng=rng)[:, np.newaxis] + rng.normal(0.0, SIGMA, (len(rows), 1))
            for field, rows in ((in_time(), sites), (plain(), points))
        )
        before = clock(lambda: plain().evidence(points, alone, SIGMA)).median
        ours = clock(lambda: in_time().evidence(sites, y, SIGMA), 1, 3.0).median
        after = clock(lambda: plain().evidence(points, alone, SIGMA)).median
    return ours, (before + after) / 2, process_peak()
