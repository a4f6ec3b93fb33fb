"""Beyond the paper: the best alpha and its interval, from the profile likelihood on a grid."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from experiments.studies.monte_carlo import critical
from experiments.studies.replicates import load

if TYPE_CHECKING:
    from wmrepro._arrays import Floats

DROP = critical(0.05) ** 2 / 2


class Profile:
    """`curve` is the spline of the log-likelihood at `grid`, less its maximum."""

    def __init__(self, paths: Iterable[str]) -> None:
        from scipy.interpolate import CubicSpline

        by_alpha = {point["alpha"]: point for path in paths for point in load(path)["points"]}
        self.points = [by_alpha[alpha] for alpha in sorted(by_alpha)]
        self.alphas: Floats = np.array(sorted(by_alpha))
        values = -np.array([point["NLL"] for point in self.points])
        self.grid = np.linspace(self.alphas[0], self.alphas[-1], 2001)
        curve = CubicSpline(np.log(self.alphas - 0.5), values)(np.log(self.grid - 0.5))
        self.best = float(self.grid[curve.argmax()])
        self.curve, self.values = curve - curve.max(), values - curve.max()
        self.low, self.high = self.grid[self.curve >= -DROP][[0, -1]]

    def sentence(self) -> str:
        low = f"{self.low:.1f}" if self.low > self.grid[0] else f"below {self.low:g}"
        high = f"{self.high:.1f}" if self.high < self.grid[-1] else f"beyond {self.high:g}"
        end = ", the end of the grid" if self.best in self.grid[[0, -1]] else ""
        return (
            rf"The likelihood is highest at $\alpha={self.best:.1f}${end}, with a 95% interval "
            f"from {low} to {high}."
        )
