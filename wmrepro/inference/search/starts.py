"""Grids of starting values, for a first field and for one more."""

import math
from collections.abc import Iterator

import numpy as np

from wmrepro._arrays import Floats
from wmrepro._parameters import Values
from wmrepro.inference.search.space import Space
from wmrepro.terms.field import FieldTerm

RATIOS = (0.07, 0.5, 2.0)  # of noise to a first field
FAINT_RATIOS = (6.0, 30.0)
_RANGES = 6
_INTERCEPT = 0.3  # standard deviations of the response


def grid(
    space: Space, term: FieldTerm, others: Values | None, ratios: tuple[float, ...] = RATIOS
) -> Iterator[list[Floats]]:
    """Yield for each range of `term` the points that share the variance out in several ways.

    `others` are the best parameters without `term`, where other fields are present.
    """
    fixed = space.constraints.fixed
    base = dict(others or _blank(space))
    base |= {name: fixed.get(name, 0.0) for name in term.parameters}
    if not space.model.has_sigma:
        ratios = ratios[-1:]
    shortest = min(space.spacing / 2, space.extent / 16)
    distances = np.geomspace(shortest, space.extent, _RANGES).tolist()
    if others:  # Beside another field, one may take the place of the noise for all but close pairs.
        distances = [shortest / 16, shortest / 4, *distances]
    for distance in distances:
        kappa = term.kappa_for(distance, fixed[term.alpha_name])
        kappa /= term.typical_factor(term.kappa_name, base)
        values = base | {term.kappa_name: fixed.get(term.kappa_name, kappa)}
        if others is None:
            shares = [(1 / math.hypot(1, r), 0.0, r / math.hypot(1, r)) for r in ratios]
        else:
            shares = _shares(space, term, others)
        yield [space.near(_shared(space, term, values, *share)) for share in shares]


def without_fields(space: Space) -> Floats:
    return space.near(_blank(space))


def _blank(space: Space) -> dict[str, float]:
    model = space.model
    values = {name: kind.start for name, kind in model.parameters.items()}
    values |= {term.size_name: term.absent_size for term in model.fields}
    values |= {term.size_name: _INTERCEPT for term in model.basis_terms}
    return values | {"sigma": model.noise.size_for(1.0, values)}


def _shares(space: Space, term: FieldTerm, others: Values) -> list[tuple[float, float, float]]:
    """The new field takes the place of most noise, of half the other fields, or of little."""
    signal = math.hypot(*(one.sd(others) for one in space.fields if one is not term))
    noise, seen = space.model.noise.sd(others), min(signal, 1.0)
    return [
        (0.9 * max(noise, 0.1 * seen), 1.0, 0.4 * noise),
        (0.7 * seen, 0.7, noise),
        (0.2 * seen, 1.0, noise),
    ]


def _shared(
    space: Space, term: FieldTerm, values: Values, deviation: float, rest: float, noise: float
) -> dict[str, float]:
    """Give `term` and the noise these standard deviations, and scale the others by `rest`."""
    others = [one for one in space.fields if one is not term]
    sizes = {one.size_name: values[one.size_name] * rest**one.power for one in others}
    sizes[term.size_name] = term.size_for(deviation, values)
    return dict(values) | sizes | {"sigma": space.model.noise.size_for(noise, values)}
