"""Means and totals along spans, by finite elements on a graph and by particles on a line."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm
from scipy.special import gammaln, logsumexp, softmax

Floats = NDArray[np.float64]
Piece = tuple[int, float, float]  # An edge, a start and an end, which are both nodes of the mesh.


class Mesh:
    """Linear elements with lumped masses, on edges whose lengths are multiples of the `step`."""

    def __init__(self, edges: Sequence[Sequence[int]], lengths: Sequence[float], step: float):
        self.step, self.size, self._nodes = step, 1 + max(map(max, edges)), []
        for (first, last), length in zip(edges, lengths, strict=True):
            inner = range(self.size, self.size + round(length / step) - 1)
            self._nodes.append(np.array([first, *inner, last]))
            self.size += len(inner)

    def covariance(self, kappa: float, tau: float, alpha: int) -> Floats:
        """Return that of the nodes, whose error falls with the square of the step."""
        left, right = (np.concatenate([x[k:][: len(x) - 1] for x in self._nodes]) for k in (0, 1))
        slopes = np.eye(self.size)[right] - np.eye(self.size)[left]
        mass = np.abs(slopes).sum(axis=0) * self.step / 2
        green = np.linalg.inv(kappa**2 * np.diag(mass) + slopes.T @ slopes / self.step)
        return np.linalg.matrix_power(green * mass, alpha - 1) @ green / tau**2

    def integral(self, piece: Piece) -> Floats:
        """Return the nodes' weights in the trapezoid rule for one piece."""
        edge, start, end = piece
        nodes = self._nodes[edge][round(start / self.step) : round(end / self.step) + 1]
        return np.bincount(np.append(nodes[:-1], nodes[1:]), minlength=self.size) * self.step / 2


def along_a_line(
    kappa: float, sd: float, alpha: int, gaps: Floats, states: Floats, rng: np.random.Generator
) -> Iterator[Floats]:
    """Move the (alpha, particles) `states` of a Matérn process in place, and yield its values.

    A state is the value and any derivative, each over its standard deviation. Alpha is 1 or 2.
    """
    drift = kappa * np.array([[-1.0]] if alpha == 1 else [[0.0, 1.0], [-1.0, -2.0]])
    for gap in gaps:
        transition = expm(drift * gap)
        root = np.linalg.cholesky(np.eye(alpha) - transition @ transition.T)
        states[:] = transition @ states + root @ rng.standard_normal(states.shape)
        yield sd * states[0]


def filtered_counts(
    counts: Floats,
    rates: Floats,
    field: tuple[float, float, int],
    particles: int,
    rng: np.random.Generator,
) -> tuple[float, float, float]:
    """Return the log-likelihood of Poisson counts on the unit stretches of a line, one by one.

    `field` is kappa, sd and alpha. Each stretch has a row of `rates`, one for each step of its
    midpoint rule. Also return the posterior mean and standard deviation of the last log total.
    """
    states, total, steps = rng.standard_normal((field[2], particles)), 0.0, rates.shape[1]
    for count, row in zip(counts, rates, strict=True):
        path = along_a_line(*field, np.full(steps, 1 / steps), states, rng)
        means = sum(rate * np.exp(u) for rate, u in zip(row, path, strict=True)) / steps
        logs = count * np.log(means) - means - gammaln(count + 1)
        total, shares = total + logsumexp(logs) - math.log(particles), softmax(logs)
        places = (rng.random() + np.arange(particles)) / particles
        states = states[:, np.searchsorted(shares.cumsum(), places).clip(max=particles - 1)]
    mean = float(shares @ np.log(means))
    return float(total), mean, math.sqrt(shares @ (np.log(means) - mean) ** 2)
