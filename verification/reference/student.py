"""Student's t noise about a normal predictor, by importance sampling of the noise's precisions.

Given these, the data are normal. Their logarithms are drawn independently, from the marginals that
a Gibbs sampler finds, so a posterior with several modes is covered.
"""

import math

import numpy as np
from scipy import stats
from scipy.special import logsumexp, softmax

from verification.reference.latent import Floats, Posterior

_CELL, _CHAINS, _SWEEPS, _BATCH = 0.2, 40, 12, 1000


def sampled(
    y: Floats, covariance: Floats, sigma: float, df: float, draws: int, rng: np.random.Generator
) -> tuple[Posterior, float]:
    """For a predictor of mean zero. Also return the standard error of the log-likelihood."""
    prior, n = stats.loggamma(df / 2, loc=-math.log(df / 2)), len(y)
    grid = np.arange(-12 - 2 * math.log1p(np.abs(y).max() / sigma), 4, _CELL)
    chances = _marginals(y, covariance, sigma**2 * np.exp(-grid), prior.logpdf(grid), rng)
    cells = np.column_stack([rng.choice(len(grid), draws, p=row) for row in chances])
    u = grid[cells] + _CELL * (rng.random(cells.shape) - 0.5)
    logs = (prior.logpdf(u) - np.log(chances[np.arange(n), cells] / _CELL)).sum(axis=1)
    means, variances = np.empty((2, draws, n))
    for start in range(0, draws, _BATCH):
        some = slice(start, start + _BATCH)
        total = covariance + sigma**2 * np.exp(-u[some, :, None]) * np.eye(n)
        inverse = np.linalg.inv(total)
        logs[some] -= (inverse @ y @ y + np.linalg.slogdet(2 * math.pi * total)[1]) / 2
        means[some] = inverse @ y @ covariance
        variances[some] = covariance.diagonal() - (inverse @ covariance * covariance).sum(axis=1)
    shares = softmax(logs)
    mean = shares @ means
    spread = np.diag(shares @ (variances + (means - mean) ** 2))
    found = Posterior(float(logsumexp(logs)) - math.log(draws), mean, spread)
    return found, float(np.linalg.norm(shares - 1 / draws))


def _marginals(
    y: Floats, covariance: Floats, noises: Floats, log_prior: Floats, rng: np.random.Generator
) -> Floats:
    """Return each row's chances of each of the `noises`. The predictor is integrated out."""
    n, total = len(y), np.zeros((len(y), len(noises)))
    spread, mean = np.tile(covariance, (_CHAINS, 1, 1)), np.zeros((_CHAINS, n))
    precisions = np.zeros((_CHAINS, n))

    def observe(row: int, precision: Floats) -> None:
        column, change = spread[:, row].copy(), precision - precisions[:, row]
        gain = column * (change / (1 + change * column[:, row]))[:, None]
        mean[:] += gain * (y[row] - mean[:, row])[:, None]
        spread[:] -= gain[:, :, None] * column[:, None]
        precisions[:, row] = precision

    for sweep in range(_SWEEPS):
        for row in rng.permutation(n):
            observe(row, np.zeros(_CHAINS))
            variance = spread[:, row, row, None] + noises
            logs = (
                log_prior - (np.log(variance) + (y[row] - mean[:, row, None]) ** 2 / variance) / 2
            )
            total[row] += (sweep >= _SWEEPS // 3) * softmax(logs, axis=1).sum(axis=0)
            observe(row, 1 / noises[(logs + rng.gumbel(size=logs.shape)).argmax(axis=1)])
    return 0.97 * total / total.sum(axis=1, keepdims=True) + 0.03 * softmax(log_prior)
