"""Cross-validation of events. A random share of them is a Cox process of that share's intensity."""

import numpy as np

from wmrepro.data.events.nodes import nodes_of
from wmrepro.families.cox import Cox
from wmrepro.inference.posterior.predictor import Posterior
from wmrepro.inference.validation.folds import CrossValidation, Splits
from wmrepro.inference.validation.refitting import Refits


def thinned(fit: Posterior, splits: Splits, refit: str) -> CrossValidation:
    """Predict the intensity of the whole process at each event, from the other folds.

    LS is minus the log-likelihood for each event, under a Poisson process of that intensity.
    """
    regression, refits = nodes_of(fit), Refits(fit, refit)
    events, at_once = regression.events, splits.is_loo and refit != "all"
    numbers = splits.numbers
    places = np.column_stack([regression.replicates, events.edge, events.distance])
    node = np.flatnonzero(regression.y)[np.unique(places, axis=0, return_inverse=True)[1].ravel()]
    moments, lengths, nodes = Cox.link.moments, regression.family.lengths, regression.observed
    (mean, variance), integral = np.full((2, len(events)), np.nan), 0.0
    for train, held in [(numbers >= 0,) * 2] if at_once else splits.pairs():
        y, share, family = regression.y, held.mean(), regression.family
        if not at_once:
            y = y - np.bincount(node[~train], minlength=len(y))
            family = Cox(lengths=lengths * train.mean())
        (centre,), (spread,), _ = refits.predict(y, regression.basis, family, nodes, held.argmax())
        integral += share * float(lengths @ moments(centre, spread)[0])
        # Taking one event away divides the density by its intensity, which shifts a normal one.
        shifted = centre - at_once * spread
        mean[held], variance[held] = moments(shifted[node[held]], spread[node[held]])
    refits.warn()
    score = integral / (numbers >= 0).sum() - float(np.log(mean[numbers >= 0]).mean())
    return CrossValidation(mean, variance, numbers, {"LS": score})
