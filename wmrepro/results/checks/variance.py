"""Is the prior variance anywhere far above that at the observations?

The paper's field has a huge variance on a component that is much shorter than its range. A tail's
variance grows wherever the arms of a braid rejoin.
"""

from collections.abc import Iterator
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from wmrepro._arrays import Bools, Floats
from wmrepro.families.links import IDENTITY
from wmrepro.graph.flow import named
from wmrepro.graph.marks import marks_of
from wmrepro.inference.posterior.predictor import Posterior
from wmrepro.results.checks.estimates import has_tied_events
from wmrepro.terms.field import FieldTerm

# A prior variance is far too high above both of these multiples of its quantiles at the data.
_TIMES_MEDIAN, _TIMES_TOP_DECILE = 10.0, 2.0
# It misleads only if the posterior variance is above this multiple of the data's total variance.
_TIMES_TOTAL = 3.0
_HARMLESS = 0.1  # A variance of a logarithm or a logit, which stands in for the noise.
_TIMES_LINE = 3.0  # One braid can double a tail's variance.


class Inflation(NamedTuple):
    """The `edges` with such a variance, and the words for how high it gets and what to do.

    `braids` has a sentence for each tail whose variance is far above that on a single line.
    """

    edges: Bools
    extent: str = ""
    remedy: str = ""
    braids: tuple[str, ...] = ()

    def notes(self) -> Iterator[str]:
        yield from self.braids
        if (count := int(self.edges.sum())) and not self.braids:
            yield self.warning(f"On {count:,} of the {len(self.edges):,} edges,")

    def warning(self, where: str) -> str:
        return (
            f"{where} the prior variance is far above that at the observations: {self.extent}. "
            "Predictions there are unreliable, and the column extrapolates marks them. "
            f"{self.remedy}"
        )


_KNOWN: WeakKeyDictionary[Posterior, Inflation] = WeakKeyDictionary()


def inflation_of(posterior: Posterior) -> Inflation:
    """Compare the variance at each edge's middle with that at the observations."""
    if posterior not in _KNOWN:
        _KNOWN[posterior] = _inflation(posterior)
    return _KNOWN[posterior]


def _inflation(posterior: Posterior) -> Inflation:
    graph, values, regression = posterior.model.graph, posterior.values, posterior.regression
    present = [term for term in posterior.model.fields if not term.is_absent(values)]
    terms = [term for term in present if term.on_edges and not term.standardised]
    nowhere = Inflation(np.zeros(graph.n_edges, dtype=bool))
    if not terms:
        return nowhere
    middles = graph.locations(np.arange(graph.n_edges), graph.lengths / 2)
    fields = [posterior.fields[term.label] for term in terms]
    prior = np.array([field.rough_variance(middles, middles[:0], 0.0) for field in fields])
    prior *= np.square([[term.typical_slope] for term in terms])
    braids = tuple(
        x for pair in zip(terms, prior, strict=True) for x in _on_braids(posterior, *pair)
    )
    # The middle of its edge stands in for an observation, which saves a pass over them all.
    at_data = prior[:, regression.sites.edge[regression.observed]]
    median, top = np.quantile(at_data, [0.5, 0.9], axis=1)
    excess = prior > np.maximum(_TIMES_MEDIAN * median, _TIMES_TOP_DECILE * top)[:, np.newaxis]
    others = [term for term in (*present, *posterior.model.varying) if term not in terms]
    total = median.sum() + sum(term.sd(values) ** 2 for term in others)
    is_additive = posterior.family.uncensored.is_exact or posterior.family.link is IDENTITY
    total += posterior.model.noise.sd(values) ** 2 if is_additive else _HARMLESS
    left = (prior * excess).sum(axis=0)
    suspects = np.flatnonzero(left > _TIMES_TOTAL * total)
    if len(suspects) and not (regression.replicate_shape or marks_of(regression.sites)):
        left[suspects] = posterior.krigers[0].field_variance(middles[suspects])
    if not (edges := (left > _TIMES_TOTAL * total)).any():
        return nowhere._replace(braids=braids)
    which, worst = np.unravel_index(np.argmax(prior * excess * edges), prior.shape)
    term, ratio = terms[which], prior[which, worst] / median[which]
    extent = f"on {named(graph, int(worst))}, {term.label} has {_times(ratio)} its usual variance"
    return Inflation(edges, extent, _remedy(posterior, term), braids)


def _on_braids(posterior: Posterior, term: FieldTerm, variance: Floats) -> Iterator[str]:
    ratios = variance / term.sd(posterior.values) ** 2
    if ratios.max() > _TIMES_LINE and term.variance_remedy.startswith("mixing"):
        edge = named(posterior.model.graph, int(ratios.argmax()))
        yield (
            f"The variance of {term.label} grows wherever arms of the network rejoin. On {edge} it "
            f"is {_times(ratios.max())} that on a single line, which distorts the estimates and "
            f"the predictions. {_remedy(posterior, term)}"
        )


def _remedy(posterior: Posterior, term: FieldTerm) -> str:
    remedy = (
        f"To keep the variance the same everywhere, give the term {term.variance_remedy}, as in "
        f"{term.function}({term.variance_remedy})."
    )
    if has_tied_events(posterior):
        bound = 2 * posterior.values[term.kappa_name]
        remedy += (
            " Events that share a point may then collapse the range, so also give "
            f"{term.kappa_name} an upper bound, such as {bound:.1g}."
        )
    return remedy


def _times(ratio: float) -> str:
    return f"{float(f'{ratio:.2g}'):,.0f} times" if ratio < 1e9 else f"{ratio:.1e} times"
