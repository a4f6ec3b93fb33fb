"""Grids of starting values, for a first field, for one more, and for slopes."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from wmrepro._arrays import Floats
from wmrepro._parameters import Values
from wmrepro.inference.search.space import Space
from wmrepro.terms.base import Term
from wmrepro.terms.field import FieldTerm

RATIOS = (0.07, 0.5, 2.0)  # of noise to a first field
FAINT_RATIOS = (6.0, 30.0)
_RANGES = 6
_NOISE_LIKE_RANGES, _NOISE_LIKE_RATIOS = (1 / 8, 1 / 32, 1 / 100), (1.0, 0.07)
_PROBED_SDS = (0.3, 1.2)
_SCATTERED_SIZES = (-2.5, 2.0)  # logarithms of standard deviations
_INTERCEPT = 0.3  # standard deviations of the response
_CURVE = 5.0  # The same for a smooth, which so starts with little penalty.
_CURVES = np.geomspace(0.02, 60.0, 8)
_TILTS = (1 / 3, 5 / 6)  # of the way from 0 to a slope's limit


def grid(
    space: Space,
    term: FieldTerm,
    others: Values | None,
    ratios: tuple[float, ...] = RATIOS,
    slopes: Values | None = None,
) -> Iterator[list[Floats]]:
    """Yield for each range of `term` the points that share the variance out in several ways.

    `others` are the best parameters of the rest of the model. Free slopes are 0, or as in `slopes`.
    """
    fixed = space.constraints.fixed
    beside = others if len(space.fields) > 1 else None
    unit, base = (1.0, dict(beside)) if beside else _alone(space, term, others)
    base |= _afresh(term, fixed) | dict(slopes or {})
    if not space.model.has_sigma:
        ratios = ratios[-1:]
    # A field beside others, or with slopes, may take the noise's place for all but close pairs.
    for distance in _ranges(space)[0 if beside or slopes else 2 :]:
        kappa = term.kappa_for(distance, fixed[term.alpha_name])
        kappa /= term.typical_factor(term.kappa_name, base)
        values = base | {term.kappa_name: fixed.get(term.kappa_name, kappa)}
        if beside:
            shares = _shares(space, term, beside)
        else:
            shares = [(unit / math.hypot(1, r), 0.0, unit * r / math.hypot(1, r)) for r in ratios]
        yield [space.near(_shared(space, term, values, *share)) for share in shares]


def tilts(space: Space, term: FieldTerm, roles: list[str]) -> Iterator[dict[str, float]]:
    """Yield values far from 0 for each free slope of `term` that has one of these roles."""
    for name in space.slopes:
        if name in term.parameters and term.parameters[name].role in roles:
            ends = space.limits(name)
            level = float(np.clip(0.0, *ends))
            steps = [share * (end - level) for share in _TILTS for end in ends if end != level]
            yield from ({name: level + step} for step in steps)


def probes(space: Space, term: FieldTerm, others: Values, distances: Floats) -> Iterator[Floats]:
    """Yield a faint and a strong `term` at each of these ranges, with the `others` as they are."""
    for distance, sd in itertools.product(distances.tolist(), _PROBED_SDS):
        yield space.near(_placed(space, term, others, distance, sd))


def like_noise(space: Space, term: FieldTerm, best: Values) -> Iterator[Floats]:
    """Yield points at which a single field varies between all but the closest sites.

    It and the noise together keep the variance that they have at `best`.
    """
    noise = space.model.noise
    total = math.hypot(term.sd(best), noise.sd(best))
    ratios = _NOISE_LIKE_RATIOS if space.model.has_sigma else (0.0,)
    for share, ratio in itertools.product(_NOISE_LIKE_RANGES, ratios):
        sd = total / math.hypot(1, ratio)
        values = _placed(space, term, best, share * space.spacing, sd)
        yield space.near(values | {"sigma": noise.size_for(ratio * sd, values)})


def swaps(space: Space, best: Values) -> Iterator[Floats]:
    """Yield the points at which two fields have exchanged their ranges and standard deviations.

    Each correlation in time is also made long and short, and exchanged with each other one.
    """
    timed = [term for term in space.model.timed if term.time_name in space.names]
    for one in timed:
        for kappa in one.time_starts()[::2]:
            yield space.near({**best, one.time_name: kappa})
    for first, second in itertools.combinations([one.time_name for one in timed], 2):
        yield space.near({**best, first: best[second], second: best[first]})
    for pair in itertools.combinations(space.fields, 2):
        values = best
        for term, other in (pair, pair[::-1]):
            distance = other.practical_range(best) / other.typical_factor(other.kappa_name, best)
            values = _placed(space, term, values, distance, other.sd(best))
        yield space.near(values)


def penalties(
    space: Space, term: Term, best: Values, value: Callable[[Floats], float]
) -> Iterator[Floats]:
    """Yield the dips of `value` along the size of a smooth, other than the one at `best`."""
    points = [space.near({**best, term.size_name: sd}) for sd in _CURVES.tolist()]
    values = np.array([math.inf, *map(value, points), math.inf])
    place = np.interp(term.sd(best), _CURVES, np.arange(len(points)))
    dips = np.flatnonzero(values[1:-1] < np.minimum(values[:-2], values[2:]))
    yield from (points[dip] for dip in dips if abs(dip - place) >= 1)


def scattered(space: Space, count: int) -> Floats:
    """Return points that fill the plausible part of the space evenly, with no random numbers.

    Each coordinate steps round its interval by the root of another prime. Several fields take the
    nearest ranges of the grid, at which their covariance matrices are known.
    """
    kappas = math.log(2 / space.extent), math.log(100 / space.spacing)
    spans = {"kappa": kappas, "size": _SCATTERED_SIZES}
    roles = [space.model.parameters[name].role for name in space.names]
    wide = np.reshape([spans.get(role, (-math.inf, math.inf)) for role in roles], (-1, 2))
    low, high = wide.T.clip(space.lower, space.upper)
    primes = (k for k in itertools.count(2) if all(k % smaller for smaller in range(2, k)))
    steps = np.sqrt(np.fromiter(primes, float, len(roles)))
    points = low + (high - low) * ((0.5 + np.outer(np.arange(count), steps)) % 1)
    for term in space.fields if len(space.fields) > 1 else ():
        if term.kappa_name in space.names:
            alpha = space.constraints.fixed[term.alpha_name]
            levels = np.array([math.log(term.kappa_for(one, alpha)) for one in _ranges(space)])
            column = points[:, space.names.index(term.kappa_name)]
            column[:] = levels[abs(column[:, np.newaxis] - levels).argmin(axis=1)]
    return points.clip(space.lower, space.upper)


def without_fields(space: Space) -> Floats:
    return space.near(_blank(space))


def _ranges(space: Space) -> list[float]:
    """Return the ranges of the grid, of which the first two are far below the sites' spacing."""
    shortest = min(space.spacing / 2, space.extent / 16)
    return [shortest / 16, shortest / 4, *np.geomspace(shortest, space.extent, _RANGES).tolist()]


def _blank(space: Space) -> dict[str, float]:
    model = space.model
    values = {name: kind.start for name, kind in model.parameters.items()}
    values |= {term.size_name: term.absent_size for term in model.fields}
    for term in model.others:
        values |= term.at_least(_INTERCEPT if term in model.varying else _CURVE, values)
    return values | {"sigma": model.noise.size_for(1.0, values)}


def _afresh(term: FieldTerm, fixed: Values) -> dict[str, float]:
    """Return a field's parameters at their fixed values, or else at their starts or at 0."""
    starts = {name: float(np.nan_to_num(kind.start)) for name, kind in term.parameters.items()}
    return {name: fixed.get(name, start) for name, start in starts.items()}


def _placed(
    space: Space, term: FieldTerm, others: Values, distance: float, sd: float
) -> dict[str, float]:
    """Give `term` this range and standard deviation, with its free slopes at 0."""
    fixed = {term.alpha_name: 1.0} | space.constraints.fixed
    values = dict(others) | _afresh(term, fixed)
    kappa = term.kappa_for(distance, fixed[term.alpha_name])
    kappa /= term.typical_factor(term.kappa_name, values)
    values[term.kappa_name] = fixed.get(term.kappa_name, kappa)
    return values | {term.size_name: term.size_for(sd, values)}


def _alone(space: Space, term: FieldTerm, others: Values | None) -> tuple[float, dict[str, float]]:
    """Return the standard deviation that a single field shares with the noise, and other values.

    Random intercepts may leave only a tiny part of a Gaussian response to these two.
    """
    model, values = space.model, _blank(space)
    if not (others and model.basis_terms and model.family.is_exact):
        return 1.0, values
    unit = min(math.hypot(model.noise.sd(others), term.sd(others)), 1.0) or 1.0
    for one in model.basis_terms:
        values |= one.at_least(_INTERCEPT * unit, others)
    return unit, values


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
