"""Cross-validation of events. A random share of them is a Cox process of that share's intensity."""

import numpy as np

from wmrepro._arrays import Seed
from wmrepro.data.events.nodes import nodes_of
from wmrepro.families.cox import Cox
from wmrepro.inference.posterior.predictor import Posterior
from wmrepro.inference.validation.folds import CrossValidation, Folds, fold_numbers, is_loo
from wmrepro.inference.validation.refitting import Refits


def thinned(fit: Posterior, folds: Folds, rng: Seed, refit: str) -> CrossValidation:
    """Predict the intensity of the whole process at each event, from the other folds.

    LS is minus the log-likelihood for each event, under a Poisson process of that intensity.
    """
    regression, refits = nodes_of(fit), Refits(fit, refit)
    events, at_once = regression.events, is_loo(folds) and refit != "all"
    numbers = fold_numbers(folds, events, np.zeros(len(events)), rng)
    places = np.column_stack([regression.replicates, events.edge, events.distance])
    node = np.flatnonzero(regression.y)[np.unique(places, axis=0, return_inverse=True)[1].ravel()]
    moments, lengths, nodes = Cox.link.moments, regression.family.lengths, regression.observed
    (mean, variance), integral = np.empty((2, len(events))), 0.0
    for held in [numbers >= 0] if at_once else (numbers == fold for fold in np.unique(numbers)):
        y, share, family = regression.y, held.mean(), regression.family
        if not at_once:
            y = y - np.bincount(node[held], minlength=len(y))
            family = Cox(lengths=lengths * (1 - share))
        (centre,), (spread,), _ = refits.predict(y, regression.basis, family, nodes, held.argmax())
        integral += share * float(lengths @ moments(centre, spread)[0])
        # Taking one event away divides the density by its intensity, which shifts a normal one.
        shifted = centre - at_once * spread
        mean[held], variance[held] = moments(shifted[node[held]], spread[node[held]])
    refits.warn()
    score = integral / len(events) - float(np.log(mean).mean())
    return CrossValidation(mean, variance, numbers, {"LS": score})
