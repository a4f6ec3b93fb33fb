"""Is a threshold, or a prediction, on the scale that the caller probably means?"""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from wmrepro.families.links import IDENTITY
from wmrepro.formula.expressions import Expression, Learned
from wmrepro.results.state import FittedState

_LOGARITHMS = ("log", "log2", "log10", "np.log", "np.log2", "np.log10")
_FAR = math.log(20)  # How far a threshold may lie beyond the fitted means, on the link's scale.


def on_the_response_scale(state: FittedState) -> Iterator[str]:
    """The response is the whole left side, so no transform there is undone."""
    if left := _transform(state):
        yield (
            f'With scale="response", the prediction is still on the scale of {left.name}, which is '
            f"the fit's response. To predict {' and '.join(left.columns)}, back-transform the "
            "limits from predict_interval or the draws from sample. For positive values, "
            'family="lognormal" fits the logarithm and predicts in the original units.'
        )


def on_the_threshold(state: FittedState, threshold: float) -> Iterator[str]:
    if left := _transform(state):
        advice = ' With family="lognormal" and no logarithm, thresholds are in the data\'s units.'
        for said in _on_a_transformed_threshold(state, left, threshold):
            yield said + advice * (left.function in _LOGARITHMS)
    elif (link := state.family.link) is not IDENTITY:
        posterior = state.posterior
        trend = posterior.trend[posterior.regression.observed]
        terms = [*state.model.fields, *state.model.others]
        margin = 3 * math.hypot(*(term.sd(posterior.values) for term in terms))
        if not trend.min() - margin - _FAR <= link(threshold) <= trend.max() + margin + _FAR:
            per_length = f"events per {state.model.graph.unit or 'unit of length'}"
            what = f"the response's {state.family.mu_name}"
            what = what if state.data.has_values else f"the number of {per_length}"
            yield (
                f"The threshold {threshold:g} is far from all the fitted values, of which a "
                f"typical one is {np.median(link.inverse(trend)):.3g}. It is compared with {what}, "
                "so give it in that unit."
            )


def _on_a_transformed_threshold(
    state: FittedState, left: Expression, threshold: float
) -> Iterator[str]:
    """Warn unless the threshold suits the left side better as it is than when it is transformed."""
    y = state.posterior.regression.y
    low, high = np.nanmin(y), np.nanmax(y)

    def beyond(value: float) -> float:
        return max(low - value, value - high, 0.0)

    said = (
        f"The threshold {threshold:g} is compared with {left.name}, which runs from {low:.3g} to "
        f"{high:.3g} in the data, and not with {' or '.join(left.columns)}."
    )
    if len(left.columns) > 1:
        if beyond(threshold) > high - low:
            yield f"{said} Give it on that scale."
    elif beyond(meant := _transformed(state, left, threshold)) <= beyond(threshold):
        yield f"{said} For {left.columns[0]} = {threshold:g}, give the threshold {meant:.6g}."


def _transform(state: FittedState) -> Expression | None:
    """Return a left side that is not a plain column, where no link gives "response" a meaning."""
    left = state.data.design.parsed.response if state.data.design else None
    return left if left and not left.is_column and state.family.link is IDENTITY else None


def _transformed(state: FittedState, left: Expression, value: float) -> float:
    """Return the left side for one value of its column, or infinity if it has none."""
    learned: Learned = {}
    table, (name,) = state.data.covariates_seen()[1], left.columns
    with suppress(Exception), np.errstate(all="ignore"):  # The left side may call anything.
        left.evaluate(table.reset_index(drop=True), learned)
        found = left.evaluate(pd.DataFrame({name: [value]}), learned | {"complete": True})
        if math.isfinite(result := float(np.ravel(found)[0])):
            return result
    return math.inf
