"""The search for the maximum of the likelihood, from simple models to the whole one.

Each field is fitted alone, from a grid. The best fit of several fields starts from grids for each
of them beside the best fit of the others. Slopes, which are the coefficients of the edges'
attributes, are held at zero until the end, and a free alpha at whole numbers. With few data, a
last round starts from points all over the space.
"""

import math
import warnings
from collections.abc import Iterable
from functools import cache, partial
from itertools import chain

import numpy as np

from wmrepro._arrays import Floats
from wmrepro._errors import AccuracyError, AccuracyWarning
from wmrepro._parameters import Values
from wmrepro.inference.likelihood.base import Likelihood
from wmrepro.inference.search import starts
from wmrepro.inference.search.descent import Descent, Optimum
from wmrepro.inference.search.space import Space
from wmrepro.terms.field import FieldTerm

_RIVAL = 3.0  # A start or a maximum this close to the best log-likelihood may still overtake it.
_TILTED_RIVAL = 6.0  # The same for a start at a steep slope, which has further to go.
_NOISE_LIKE_RIVAL = 0.3  # The same for a start that has the right variance already.
_TILTED_DESCENTS = 6
_SCATTERED, _FOLLOWED = 10, 2  # Points that are tried, and descents from them, for each coordinate.
_FEW, _MANY = 200, 10_000  # Observations.
_FAINT = 0.01
_WORTHWHILE = 100.0  # Tolerances that a field must gain to stay in the model.


def maximise(likelihood: Likelihood, space: Space, start: Values | None = None) -> Optimum:
    """Find the best parameters, or with `start` the best ones near there."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        found = (search := _Search(likelihood)).best(space, start)
        return search.anywhere(space, found) if start is None else found


class _Search:
    def __init__(self, likelihood: Likelihood) -> None:
        self._likelihood, self._model = likelihood, likelihood.model
        self._count = likelihood.regression.count
        self._refusal: AccuracyError | None = None
        self._descents: dict[frozenset[tuple[str, float]], Descent] = {}
        self._maxima: list[Optimum] = []

    def best(self, space: Space, start: Values | None = None) -> Optimum:
        start = start if space.constraints.free else {}
        if start is not None and (found := self._near(space, start)):
            refinable = self._likelihood.regression.is_discretised
            return self._without_faint(found) if refinable else found
        alphas = [term for term in space.fields if term.alpha_name in space.names]
        fixed = space.constraints.fixed
        summed = [t for t in space.fields if t.tolerance and fixed.get(t.alpha_name, 0) % 1]
        if alphas:
            found = self._near(space, self._from_whole_alphas(space, alphas[-1]))
        elif summed:  # A whole alpha costs a hundredth as much, and gives a good start.
            term, alpha = summed[0], fixed[summed[0].alpha_name]
            whole = self._anew(space.fixing({term.alpha_name: round(alpha)})).parameters
            start = whole if term.is_absent(whole) else _at_alpha(term, whole, alpha)
            found = self._near(space, start)
        elif space.slopes:
            found = self._with_slopes(space)
        else:
            found = self._over_subsets(space)
        if found is None:
            raise AccuracyError(f"the likelihood has no accurate starting value: {self._refusal}")
        return self._with_rivals(found if alphas or summed else self._swapped(found))

    def anywhere(self, space: Space, found: Optimum) -> Optimum:
        """With few data, descend from the best of many points that are spread over all the space.

        Such data often have a maximum that no grid leads to. Events, and alphas other than 1 and 2,
        are left out, since their likelihoods cost far more at extreme parameters.
        """
        alphas = {space.constraints.fixed.get(term.alpha_name) for term in space.fields}
        if self._count > _FEW or self._likelihood.regression.is_discretised or alphas - {1, 2}:
            return found
        value, size = self._descent(space).value, len(space.names)
        points = sorted(starts.scattered(space, _SCATTERED * size), key=value)
        ceiling = (found.value + _RIVAL) / self._count
        again = self._descend(space, [p for p in points[: _FOLLOWED * size] if value(p) < ceiling])
        return self._without_faint(again) if again and _gains(again, found) else found

    def _anew(self, space: Space, start: Values | None = None) -> Optimum:
        """Search a simpler space, whose maxima are only starts for this one."""
        return _Search(self._likelihood).best(space, start)

    def _with_rivals(self, best: Optimum) -> Optimum:
        """Add the other maxima of this search that have a field and are nearly as good."""
        kept = [best]
        for one in sorted(self._maxima, key=lambda one: one.value):
            close = best.value < one.value < best.value + _RIVAL
            if close and one.space.fields and not _ties(one, kept[-1]):
                kept.append(one)
        return best._replace(rivals=tuple(one.parameters for one in kept[1:]))

    def _near(self, space: Space, start: Values) -> Optimum | None:
        space = space.without(term for term in space.fields if term.is_absent(start))
        return self._descend(space, [space.near(start)])

    def _descent(self, space: Space) -> Descent:
        """Descents among the same free parameters share their values and their paths."""
        key = frozenset((name, x) for name, x in space.constraints.fixed.items() if x == x)
        return self._descents.setdefault(key, Descent(self._likelihood, space))

    def _descend(self, space: Space, points: Iterable[Floats]) -> Optimum | None:
        descent = self._descent(space)
        found = list(filter(None, map(descent.run, points)))
        self._refusal = descent.refusal or self._refusal
        self._maxima += found
        return _least(found)

    def _with_slopes(self, space: Space) -> Optimum | None:
        """Free the slopes at each good maximum without them, and then try slopes far from 0."""
        level = {name: float(np.clip(0.0, *space.constraints.ends(name))) for name in space.slopes}
        flat = self._anew(space.fixing(level))
        found = _least(self._near(space, start) for start in (flat.parameters, *flat.rivals))
        for term in space.fields:
            found = found and self._restarted(space, term, found)
        return found

    def _without_faint(self, found: Optimum) -> Optimum:
        """Drop fields that faded, such as one that only made up for coarse nodes."""
        for term in filter(found.space.may_vanish, found.space.fields):
            if term.sd(found.parameters) < _FAINT:
                less = self._near(found.space.without([term]), found.parameters)
                found = less if less and not _gains(found, less) else found
        return found

    def _restarted(self, space: Space, term: FieldTerm, found: Optimum) -> Optimum:
        """Search again from grids for one field: at its slopes or beside the others, and tilted.

        Few data often have a maximum at which the field is nearly constant or nearly absent on
        some edges. No descent from a slope of 0 leads there. Tilted starts stand beside the best
        fit without the field, since it may have taken the noise's place.
        """
        others = [one for one in found.space.fields if one is not term]
        space = space.without(one for one in space.fields if one not in (term, *others))
        grid = partial(starts.grid, space, term, found.parameters)
        slopes = {name: found.parameters[name] for name in space.slopes if name in term.parameters}
        is_alone = not others and not term.is_absent(found.parameters)
        again = self._from_grid(space, term, grid(slopes=slopes if is_alone else None))
        if (
            others
            and slopes
            and space.may_vanish(term)
            and (rest := self._near(space.without([term]), found.parameters))
        ):
            grid = partial(starts.grid, space, term, rest.parameters)
        value, ceiling = self._descent(space).value, (found.value + _TILTED_RIVAL) / self._count
        # Nodes that are too coarse for the range on some edges would show false clusters there.
        roles = ["size slope"] + ["kappa slope"] * (not self._likelihood.regression.is_discretised)
        tilts = starts.tilts(space, term, roles) if self._count <= _MANY else ()
        points = sorted((min(chain(*grid(slopes=tilt)), key=value) for tilt in tilts), key=value)
        tilted = self._descend(space, [p for p in points[:_TILTED_DESCENTS] if value(p) < ceiling])
        again = _least([again, tilted])
        return again if again and _gains(again, found) else found

    def _swapped(self, found: Optimum) -> Optimum:
        """Two unlike fields often have a second maximum, at which each takes the other's part."""
        value = self._descent(found.space).value
        points = [
            point
            for point in starts.swaps(found.space, found.parameters)
            if (loss := value(point) * self._count - found.value) < _RIVAL
            and abs(loss) > found.tolerance
        ]
        again = self._descend(found.space, points)
        return again if again and _gains(again, found) else found

    def _over_subsets(self, space: Space) -> Optimum | None:
        """A field stays only if the best fit with it beats the best one without."""

        @cache
        def best_of(fields: frozenset[FieldTerm]) -> Optimum | None:
            within = space.without(term for term in space.fields if term not in fields)
            if not fields:
                descent = Descent(self._likelihood, within)
                wanted = within.profiled if self._model.keeps_its_field else within.has_density
                return descent.run(starts.without_fields(within)) if wanted else None
            smaller = {term: best_of(fields - {term}) for term in within.fields}
            larger = _least(self._adding(within, term, rest) for term, rest in smaller.items())
            if self._model.keeps_its_field:
                return larger
            less = _least(rest for t, rest in reversed(smaller.items()) if space.may_vanish(t))
            return less if less and not _gains(larger, less) else larger

        return best_of(frozenset(space.fields))

    def _adding(self, space: Space, term: FieldTerm, rest: Optimum | None) -> Optimum | None:
        """Search from a grid for `term`, beside `rest`, which is the best fit without it."""
        if len(space.fields) > 1:
            if rest is None or len(rest.space.fields) < len(space.fields) - 1:
                return None  # With the fields that are left, `term` is fitted in a smaller subset.
            return self._from_grid(space, term, starts.grid(space, term, rest.parameters))
        grid = partial(starts.grid, space, term, rest.parameters if rest else None)
        found = self._from_grid(space, term, grid())
        found = found and self._like_noise(space, term, found)
        if found and rest and space.may_vanish(term) and _ties(found, rest):
            found = (
                _least([found, self._from_grid(space, term, grid(starts.FAINT_RATIOS))]) or found
            )
            return found._replace(no_better_than_noise=_ties(found, rest))
        return found

    def _like_noise(self, space: Space, term: FieldTerm, found: Optimum) -> Optimum:
        """A weak field may do better at a range far below the grid's, in the noise's place."""
        if self._likelihood.regression.is_discretised or term.kappa_name not in space.names:
            return found
        value, points = self._descent(space).value, starts.like_noise(space, term, found.parameters)
        if not value(first := next(points)) * self._count < found.value + _RIVAL:
            return found
        best = min(first, *points, key=value)
        promising = value(best) * self._count < found.value + _NOISE_LIKE_RIVAL
        again = self._descend(space, [best] * promising)
        return again if again and _gains(again, found) else found

    def _from_grid(
        self, space: Space, term: FieldTerm, rows: Iterable[list[Floats]]
    ) -> Optimum | None:
        """Descend from the grid's best point, and from its rivals.

        Few data often leave two maxima: a short range without noise, and a long one with it. So
        the rivals are each column's best point and each dip along the range, if nearly as good.
        With many data and one field, only the best range gets more than the middle column.
        """
        descent, rival = self._descent(space), _RIVAL / self._count
        sparing = len(space.fields) == 1 and self._count > _MANY
        grid, found = [], list[list[float]]()
        for row in rows:
            grid.append(row)
            tried = [len(row) // 2] if sparing else range(len(row))
            found.append([descent.value(p) if k in tried else math.inf for k, p in enumerate(row)])
            # Smooth fields of long range need slow, many-digit arithmetic: go no further uphill.
            if (
                space.constraints.fixed[term.alpha_name] > 2
                and min(found[-1]) > np.min(found) + rival
            ):
                break
        if sparing:
            best = int(np.min(found, axis=1).argmin())
            found[best] = [descent.value(point) for point in grid[best]]
        values = np.array(found)
        by_range = np.concatenate([[math.inf], values.min(axis=1), [math.inf]])
        dips = np.flatnonzero(by_range[1:-1] <= np.minimum(by_range[:-2], by_range[2:]))
        points = [grid[row][values[row].argmin()] for row in dips]
        points += [grid[row][column] for column, row in enumerate(values.argmin(axis=0))]
        points = sorted({point.tobytes(): point for point in points}.values(), key=descent.value)
        return self._descend(space, [p for p in points if descent.value(p) < values.min() + rival])

    def _from_whole_alphas(self, space: Space, term: FieldTerm) -> Values:
        """Return a start for a free alpha, from the far cheaper fits at whole ones."""
        low, high = space.limits(term.alpha_name)
        fits: list[Optimum] = []
        for alpha in range(math.ceil(low), math.floor(high) + 1) or [(low + high) / 2]:
            alike = fits and alpha > 2 and not term.is_absent(fits[-1].parameters)
            start = _at_alpha(term, fits[-1].parameters, alpha) if alike else None
            fits.append(self._anew(space.fixing({term.alpha_name: alpha}), start))
            if fits[-1].value > min(fit.value for fit in fits):
                break
        values, last = [fit.value for fit in fits], fits[-3:]
        partial = any(len(fit.space.fields) < len(space.fields) for fit in last)
        if len(fits) < 3 or values[-1] <= values[-2] or partial:
            return fits[int(np.argmin(values))].parameters
        # The last three bracket the best alpha.
        points = np.array([space.near(fit.parameters) for fit in last])
        alphas = points[:, space.names.index(term.alpha_name)]
        curve, slope, _ = np.polyfit(alphas, values[-3:], 2)
        between = [np.interp(-slope / (2 * curve), alphas, axis) for axis in points.T]
        return space.parameters(np.array(between))


def _least(fits: Iterable[Optimum | None]) -> Optimum | None:
    """Return the first of the fits that are best up to rounding."""
    best = None
    for fit in filter(None, fits):
        if best is None or fit.value < best.value - best.tolerance:
            best = fit
    return best


def _gains(larger: Optimum | None, smaller: Optimum) -> bool:
    return larger is not None and larger.value < smaller.value - _WORTHWHILE * smaller.tolerance


def _ties(one: Optimum, other: Optimum) -> bool:
    return abs(one.value - other.value) <= _WORTHWHILE * one.tolerance


def _at_alpha(term: FieldTerm, parameters: Values, alpha: float) -> Values:
    """Return parameters with the same range and variance at another alpha."""
    factor = term.kappa_for(1.0, alpha) / term.kappa_for(1.0, parameters[term.alpha_name])
    kappa = parameters[term.kappa_name] * factor
    values = dict(parameters) | {term.kappa_name: kappa, term.alpha_name: alpha}
    return values | {term.size_name: term.size_for(term.sd(parameters), values)}
