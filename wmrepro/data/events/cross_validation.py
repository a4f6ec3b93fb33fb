"""Cross-validation of events. A random share of them is a Cox process of that share's intensity."""

import numpy as np
from numpy.typing import ArrayLike

from wmrepro._arrays import Seed
from wmrepro.data.events.process import EventInputs
from wmrepro.inference.estimation import Estimation
from wmrepro.inference.validation.folds import CrossValidation, fold_numbers, is_loo
from wmrepro.inference.validation.refitting import Refits


def thinned(
    fit: Estimation, inputs: EventInputs, folds: ArrayLike | str, rng: Seed, refit: str
) -> CrossValidation:
    """The intensity of the whole process at each event, as the other folds predict it.

    LS is minus the log-likelihood for each event, under a Poisson process of that intensity.
    """
    regression, events, refits = fit.regression, inputs.sites, Refits(fit, refit)
    at_once = is_loo(folds) and refit != "all"
    numbers = fold_numbers(folds, events, np.zeros(len(events)), rng)
    places = np.column_stack([inputs.replicates, events.edge, events.distance])
    node = np.flatnonzero(regression.y)[np.unique(places, axis=0, return_inverse=True)[1].ravel()]
    family, weights, nodes = fit.model.family, regression.extras.trials, np.arange(regression.count)
    assert family is not None and weights is not None
    (mean, variance), integral = np.empty((2, len(events))), 0.0
    for held in [numbers >= 0] if at_once else (numbers == fold for fold in np.unique(numbers)):
        y, share = regression.y, held.mean()
        if not at_once:
            y = y - np.bincount(node[held], minlength=len(y))
        trials = weights * (1.0 if at_once else 1 - share)
        (centre,), (spread,), _ = refits.predict(
            y, regression.basis, nodes, int(held.argmax()), trials=trials
        )
        integral += share * float(weights @ family.moments(centre, spread)[0])
        # Taking one event away divides the density by its intensity, which shifts a normal one.
        mean[held], variance[held] = family.moments(
            (centre - at_once * spread)[node[held]], spread[node[held]]
        )
    refits.warn()
    score = integral / len(events) - float(np.log(mean).mean())
    return CrossValidation(mean, variance, numbers, {"LS": score})
