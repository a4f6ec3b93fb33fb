"""A Gaussian process in the plane for a panel of days and sensors, by dense algebra.

It has the same terms as our model of the traffic data: a lasting field, a field for each day, an
effect of each sensor and of each day, and noise. Only the distance differs. The two sides of a
highway lie close together, so it combines the straight distance with the difference in the
direction of travel. `distances` holds both, in the shape (2, sensors, sensors).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

from wmrepro._arrays import Floats


class PanelProcess(NamedTuple):
    """`logs` has the logarithms of two ranges, five standard deviations and a turn's length."""

    logs: Floats
    smooth: bool  # Whether the Matérn smoothness is 3/2 rather than 1/2.
    centre: float

    def covariances(self, distances: Floats) -> tuple[Floats, Floats]:
        """Return the covariance of the sensors that all days share, and that of one day alone."""
        ranges, variances = np.exp(self.logs[:2]), np.exp(2 * self.logs[2:7])
        apart = np.hypot(distances[0], np.exp(self.logs[7]) * distances[1])
        scaled = apart / ranges[:, np.newaxis, np.newaxis]
        lasting, daily = (1 + self.smooth * scaled) * np.exp(-scaled)
        own = np.eye(len(apart))
        return (
            variances[0] * lasting + variances[1] * own,
            variances[2] * daily + variances[3] + variances[4] * own,
        )

    def fill(self, panel: Floats, distances: Floats) -> tuple[float, Floats, tuple[Floats, bool]]:
        """Return the log-likelihood, the means of the missing cells, and their precision's factor.

        The mean over the days is independent of the departures from it, which gives the precision
        of a whole panel. That of the missing cells is a part of it.
        """
        shared, daily = self.covariances(distances)
        (days, sensors), (day, sensor) = panel.shape, np.nonzero(np.isnan(panel))
        factors = [cho_factor(daily), cho_factor(days * shared + daily)]
        within, of_mean = (cho_solve(factor, np.eye(sensors)) for factor in factors)
        across, cells = (of_mean - within) / days, np.ix_(sensor, sensor)
        missing = cho_factor(across[cells] + (day[:, np.newaxis] == day) * within[cells])
        y = np.nan_to_num(panel - self.centre)
        weighted = y @ within + y.sum(axis=0) @ across
        means = -cho_solve(missing, weighted[day, sensor])
        logs = [2 * np.log(factor[0].diagonal()).sum() for factor in (*factors, missing)]
        total = (days - 1) * logs[0] + logs[1] + logs[2] + (y * weighted).sum()
        total += means @ weighted[day, sensor] + (panel.size - len(day)) * math.log(2 * math.pi)
        return -total / 2, self.centre + means, missing

    def predict(self, panel: Floats, distances: Floats) -> tuple[Floats, Floats]:
        """Return the mean and variance of each missing cell, in the order of the panel's rows."""
        _, means, factor = self.fill(panel, distances)
        return means, cho_solve(factor, np.eye(len(means))).diagonal()


def fitted(panel: Floats, distances: Floats) -> PanelProcess:
    """Return the process with the highest likelihood, of either smoothness."""
    seen = ~np.isnan(panel)
    days, sensors = seen.any(axis=1), seen.any(axis=0)
    panel, distances = panel[days][:, sensors], distances[:, sensors][:, :, sensors]
    centre = float(np.nanmean(panel))
    reach = np.median(distances[0]) / 10
    start = np.log([reach, reach, *[np.nanstd(panel) / 2] * 5, reach])

    def cost(logs: Floats, smooth: bool) -> float:
        return -PanelProcess(logs, smooth, centre).fill(panel, distances)[0] / seen.sum()

    bounds = [(one - 7, one + 5) for one in start]
    found = {smooth: minimize(cost, start, (smooth,), bounds=bounds) for smooth in (False, True)}
    smooth = min(found, key=lambda one: found[one].fun)
    return PanelProcess(found[smooth].x, smooth, centre)
