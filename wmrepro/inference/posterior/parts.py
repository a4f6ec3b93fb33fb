"""The predictor of targets whose totals are sums of `parts`. Other targets pass straight through.

The data show where along a span its total lies, so a prediction adds up the totals of short parts.
Its mean is then exact, and its logarithm is taken to be normal.
"""

import numpy as np
from scipy.sparse import csr_array

from wmrepro._arrays import Floats, Ints, Moments
from wmrepro._gaussian import Summands
from wmrepro.fields.totals import remainder_variance
from wmrepro.inference.posterior.predictor import Posterior, Targets


def predicted(fit: Posterior, targets: Targets) -> Moments:
    """Return the predictor's mean, with the offset, and its variance."""
    parts, owner = _parts(targets)
    centre, variance = fit.predict(parts)
    centre = centre + parts.offset
    if owner is None:
        return centre, variance
    n, shape = len(targets.sites), (*centre.shape[:-1], len(targets.sites))
    centre, variance = np.atleast_2d(centre, variance)
    expected, shares = _log_sums(centre + variance / 2, owner)
    linear, plain = np.empty((len(centre), n)), parts._replace(offset=np.zeros(len(owner)))
    for number, weights in enumerate(shares):
        if fit.shape(parts.replicate):
            plain = plain._replace(replicate=np.full(len(owner), number))
        linear[number] = fit.sums(plain, Summands(parts.sites, owner, weights, n))[1][0]
    within = np.maximum((shares * variance) @ _adding(owner) - linear, 0.0)
    # Half the difference of the two halves varies like their mean if the parts are independent.
    variance = linear + remainder_variance(within, np.minimum(linear, within / 2))
    return (expected - variance / 2).reshape(shape), variance.reshape(shape)


def drawn(fit: Posterior, targets: Targets, size: int, rng: np.random.Generator) -> Floats:
    """Return (size, replicates, sites) joint draws of the predictor."""
    parts, owner = _parts(targets)
    draws = fit.sample(parts, size, rng)
    if owner is None:
        return draws
    totals = _log_sums(draws.reshape(-1, len(owner)), owner)[0]
    return totals.reshape(*draws.shape[:2], len(targets.sites))


def _parts(targets: Targets) -> tuple[Targets, Ints | None]:
    if targets.parts is None:
        return targets, None
    parts, owner = targets.parts
    own = None if targets.replicate is None else targets.replicate[owner]
    return parts._replace(replicate=own), owner


def _adding(owner: Ints) -> csr_array:
    return csr_array((np.ones(len(owner)), (np.arange(len(owner)), owner)))


def _log_sums(logs: Floats, owner: Ints) -> tuple[Floats, Floats]:
    """Return the logarithms of each owner's sum of exponentials, and each term's share in it."""
    starts = np.flatnonzero(np.diff(owner, prepend=-1))
    largest = np.maximum.reduceat(logs, starts, axis=1)
    terms = np.exp(logs - np.nan_to_num(largest, neginf=0.0)[:, owner])
    sums = np.maximum(terms @ _adding(owner), 1.0)  # Only an exposure of 0 leaves less than 1.
    return largest + np.log(sums), terms / sums[:, owner]
