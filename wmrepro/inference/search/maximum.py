"""The search for the maximum of the likelihood, from simple models to the whole one.

Each field is fitted alone, from a grid. The best fit of several fields starts from grids for each
of them beside the best fit of the others. Slopes, which are the coefficients of the edges'
attributes, are held at zero until the end, and a free alpha at whole numbers. With few data, a
last round starts from points all over the space.
"""

import math
import warnings
from collections.abc import Iterable
from functools import partial
from itertools import chain, cycle

import numpy as np

from wmrepro._arrays import Floats
from wmrepro._errors import AccuracyError, AccuracyWarning
from wmrepro._parameters import Values
from wmrepro.inference.likelihood.base import Likelihood
from wmrepro.inference.likelihood.dense import DenseLikelihood
from wmrepro.inference.search import starts
from wmrepro.inference.search.comparing import chosen, gains, least, shows, ties
from wmrepro.inference.search.descent import Descent, Optimum
from wmrepro.inference.search.space import Space
from wmrepro.inference.search.surface import Surface
from wmrepro.numerics.threads import blas_for
from wmrepro.terms.field import FieldTerm

_RIVAL = 3.0  # A start or a maximum this close to the best log-likelihood may still overtake it.
_TILTED_RIVAL = 6.0  # The same for a start at a steep slope, which has further to go.
_NOISE_LIKE_RIVAL = 0.3  # The same for a start that has the right variance already.
_TILTED_DESCENTS = 6
_SCATTERED, _FOLLOWED = 10, 2  # Points that are tried, and descents from them, for each coordinate.
_FEW, _MANY = 200, 10_000  # Observations.
_FAINT = 0.01
_FAR = 2.0  # In the logarithm of a time_kappa.
_TRIAL_RIVAL, _TRIAL_SLACK = 1.0, 0.01  # These apply while the ranges of other fields are held.
_NEAR_MISS = 0.5  # Freeing the ranges of the other fields may gain this much.
_NEWS = 0.02  # A smaller gain in log-likelihood gives the other fields no new turn.
_SLACK = 2e-3  # The log-likelihood that descents may leave while several fields are compared.


def maximise(
    likelihood: Likelihood, space: Space, start: Values | None = None, roughly: bool = False
) -> Optimum:
    """Find the best parameters, or with `start` the best ones near there, perhaps `roughly`."""
    regression = likelihood.regression
    rows = regression.n_effects if likelihood.model.is_linear else regression.count
    with warnings.catch_warnings(), blas_for(rows):
        warnings.simplefilter("ignore", AccuracyWarning)
        several = len(space.fields) + len(space.model.series) > 1
        slack = _SLACK if roughly or (start is None and several) else 0.0
        search = _Search(likelihood, DenseLikelihood(likelihood), slack)
        found = search.best(space, start)
        if start is not None:
            return found
        return search.finished(search.with_other_penalties(search.anywhere(space, found)))


class _Search:
    def __init__(self, likelihood: Likelihood, dense: DenseLikelihood, slack: float) -> None:
        self._likelihood, self._model = likelihood, likelihood.model
        self._dense, self._slack = dense, slack
        self._count = likelihood.regression.count
        self._refusal: AccuracyError | None = None
        self._descents: dict[frozenset[tuple[str, float]], Descent] = {}
        self._maxima: list[Optimum] = []
        self._to_beat = math.inf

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
            found = self._by_selection(space)
        if found is None:
            raise AccuracyError(f"the likelihood has no accurate starting value: {self._refusal}")
        if not (alphas or summed):
            found = self._swapped(self._retimed(space, found))
        return self._with_rivals(found)

    def anywhere(self, space: Space, found: Optimum) -> Optimum:
        """With few data, descend from the best of many points that are spread over all the space.

        Such data often have a maximum that no grid leads to. Events, and alphas other than 1 and 2,
        are left out, since their likelihoods cost far more at extreme parameters.
        """
        alphas = {space.constraints.fixed.get(term.alpha_name) for term in space.fields}
        if self._count > _FEW or self._likelihood.regression.is_discretised or alphas - {1, 2}:
            return found
        value, size = self._descent(space).value, len(space.names)
        points, ceiling = list(starts.scattered(space, _SCATTERED * size)), found.value + _RIVAL
        if not (many := len(space.fields) > 2):
            exceeds = self._likelihood.surely_exceeds
            points = [p for p in points if not exceeds(space.parameters(p), ceiling)]
        points.sort(key=value)
        followed = [p for p in points[: _FOLLOWED * size] if value(p) < ceiling / self._count]
        if many:  # With so many coordinates, hardly any point starts out good.
            followed = points[: max(len(followed), size)]
        again = self._descend(space, followed)
        return self._without_faint(again) if again and gains(again, found) else found

    def with_other_penalties(self, found: Optimum) -> Optimum:
        """A smooth often has one maximum at which it is nearly straight, and one with curves."""
        for term in self._model.basis_terms:
            if term.is_in_mean and term.size_name in (space := found.space).names:
                value, ceiling = self._descent(space).value, (found.value + _RIVAL) / self._count
                points = starts.penalties(space, term, found.parameters, value)
                again = self._descend(space, [point for point in points if value(point) < ceiling])
                found = again if again and gains(again, found) else found
        return found

    def finished(self, found: Optimum) -> Optimum:
        """Gain what the slack left."""
        if not self._slack:
            return found
        exact = _Search(self._likelihood, self._dense, 0.0)
        return exact._without_faint(self._descent(found.space).finish(found))

    def _anew(self, space: Space, start: Values | None = None) -> Optimum:
        """Search a simpler space, whose maxima are only starts for this one."""
        return _Search(self._likelihood, self._dense, self._slack).best(space, start)

    def _with_rivals(self, best: Optimum) -> Optimum:
        """Add the other maxima of this search that have a field and are nearly as good."""
        kept = [best]
        for one in sorted(self._maxima, key=lambda one: one.value):
            close = best.value < one.value < best.value + _RIVAL
            if close and one.space.fields and not ties(one, kept[-1]):
                kept.append(one)
        return best._replace(rivals=tuple(one.parameters for one in kept[1:]))

    def _near(self, space: Space, start: Values) -> Optimum | None:
        space = space.without(term for term in space.fields if term.is_absent(start))
        return self._descend(space, [space.near(start)])

    def _descent(self, space: Space) -> Descent:
        """Descents among the same free parameters share their values and their paths."""
        key = frozenset((name, x) for name, x in space.constraints.fixed.items() if x == x)
        if key not in self._descents:
            surface = Surface(self._likelihood, self._dense, space)
            self._descents[key] = Descent(self._likelihood, surface, space, self._slack)
        return self._descents[key]

    def _descend(self, space: Space, points: Iterable[Floats]) -> Optimum | None:
        descent = self._descent(space)
        to_beat = self._to_beat if len(space.fields) > 2 else math.inf
        found = [one for point in points if (one := descent.run(point, to_beat))]
        self._refusal = descent.surface.refusal or self._refusal
        self._maxima += found
        return least(found)

    def _with_slopes(self, space: Space) -> Optimum | None:
        """Free the slopes at each good maximum without them, and then try slopes far from 0."""
        level = {name: float(np.clip(0.0, *space.constraints.ends(name))) for name in space.slopes}
        flat = self._anew(space.fixing(level))
        found = least(self._near(space, start) for start in (flat.parameters, *flat.rivals))
        for term in space.fields:
            found = found and self._restarted(space, term, found)
        return found

    def _without_faint(self, found: Optimum) -> Optimum:
        """Drop fields that faded, such as one that only made up for coarse nodes."""
        for term in filter(found.space.may_vanish, found.space.fields):
            if term.sd(found.parameters) < _FAINT:
                less = self._near(found.space.without([term]), found.parameters)
                found = less if less and not gains(found, less) else found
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
        again = least([again, tilted])
        return again if again and gains(again, found) else found

    def _retimed(self, space: Space, found: Optimum) -> Optimum:
        """Try the grid of a field at other time_kappas than that of its first search.

        Those are its estimate, if that lies far away, and both extremes if the field faded.
        """
        for term in (one for one in space.fields if one.time_name in space.names):
            (slow, first, quick), estimate = term.time_starts(), found.parameters[term.time_name]
            has_moved = abs(math.log(estimate / first)) > _FAR and self._count <= _MANY
            for kappa in (slow, quick) if math.isnan(estimate) else [estimate] * has_moved:
                wider = space.only([term, *found.space.fields])
                rows = [*starts.grid(wider, term, found.parameters, slopes={term.time_name: kappa})]
                ceiling, value = (found.value + _RIVAL) / self._count, self._descent(wider).value
                if math.isnan(estimate) or min(map(value, chain(*rows))) < ceiling:
                    again = self._from_grid(wider, term, rows)
                    found = self._without_faint(again) if again and gains(again, found) else found
        return found

    def _swapped(self, found: Optimum) -> Optimum:
        """Two unlike terms often have a second maximum, at which each takes the other's part."""
        value = self._descent(found.space).value
        points = [
            point
            for point in starts.swaps(found.space, found.parameters)
            if (loss := value(point) * self._count - found.value) < _RIVAL
            and abs(loss) > found.tolerance
        ]
        again = self._descend(found.space, points)
        return again if again and gains(again, found) else found

    def _by_selection(self, space: Space) -> Optimum | None:
        """Fit each field alone. Then take each in turn out of the best fit, and add it afresh.

        That ends when a whole round gains nothing. A field stays only if the fit is better for it.
        """
        bare, keeps = space.without(space.fields), self._model.keeps_its_field
        wanted = bare.profiled if keeps else bare.has_density
        nothing = self._descent(bare).run(starts.without_fields(bare)) if wanted else None
        fits = {term: self._alone(space.only([term]), term, nothing) for term in space.fields}
        if keeps and fits:
            return fits[space.fields[0]]
        required = {term for term in space.fields if not space.may_vanish(term)}
        choose = partial(chosen, required)
        values = {term: fit.value if fit else math.inf for term, fit in fits.items()}
        order = sorted(fits, key=values.__getitem__)
        singles = [one for term in order if (one := choose(nothing, fits[term])) is not nothing]
        best = choose(nothing, *singles)
        tried, idle = set[tuple[FieldTerm, float]](), 0
        for term in cycle(order[1:] + order[:1]):
            if best is None or idle == len(order):
                break
            self._to_beat = best.value if required <= {*best.space.fields} else math.inf
            rest = self._leaving_out(best, term)
            if rest is None:
                rest = next((one for one in singles if one and term not in one.space.fields), None)
            before = best
            if rest and (term, rest.value) not in tried:
                tried.add((term, rest.value))
                best = choose(best, rest, self._adding(space, term, rest))
            idle = 1 if best and best.value < before.value - _NEWS else idle + 1
        return best if best and required <= {*best.space.fields} else None

    def _adding(self, space: Space, term: FieldTerm, rest: Optimum) -> Optimum | None:
        """Search from a grid for `term`, beside `rest`, which is the best fit without it.

        Beside several fields, most starts only fade away. So the ranges of those fields are held
        at first, which is far cheaper, and freed at each maximum that keeps the new field.
        """
        others, space = rest.space.fields, space.only([term, *rest.space.fields])
        if len(others) == 1:
            found = self._from_grid(space, term, starts.grid(space, term, rest.parameters))
        else:
            names = [one.kappa_name for one in others if one.kappa_name in space.names]
            held = space.fixing({name: rest.parameters[name] for name in names})
            trial = _Search(self._likelihood, self._dense, _TRIAL_SLACK)
            trial._to_beat = rest.value
            trial._from_grid(held, term, starts.grid(held, term, rest.parameters), _TRIAL_RIVAL)
            ceiling = rest.value + _NEAR_MISS if space.may_vanish(term) else math.inf
            kept = [one for one in trial._maxima if one.value < ceiling and shows(term, one, rest)]
            found = least(self._near(space, one.parameters) for one in kept)
        return found and self._without_faint(found)

    def _leaving_out(self, found: Optimum, term: FieldTerm) -> Optimum | None:
        """Return the best fit known of the other fields of `found`, if there are any."""
        others = [one for one in found.space.fields if one is not term]
        if 1 < len(others) < len(found.space.fields):
            self._near(found.space.only(others), found.parameters)
        return least(one for one in self._maxima if others and one.space.fields == others)

    def _alone(self, space: Space, term: FieldTerm, rest: Optimum | None) -> Optimum | None:
        """Search from a grid for a single field, where `rest` is the best fit without it."""
        grid = partial(starts.grid, space, term, rest.parameters if rest else None)
        found = self._from_grid(space, term, grid())
        found = found and self._like_noise(space, term, found)
        if found and rest and space.may_vanish(term) and ties(found, rest):
            found = least([found, self._from_grid(space, term, grid(starts.FAINT_RATIOS))]) or found
            return found._replace(no_better_than_noise=ties(found, rest))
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
        return again if again and gains(again, found) else found

    def _from_grid(
        self, space: Space, term: FieldTerm, rows: Iterable[list[Floats]], within: float = _RIVAL
    ) -> Optimum | None:
        """Descend from the grid's best point, and from its rivals.

        Few data often leave two maxima: a short range without noise, and a long one with it. So
        the rivals are each column's best point and each dip along the range, if nearly as good.
        With many data and one field, only the best range gets more than the middle column.
        """
        descent, rival = self._descent(space), within / self._count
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


def _at_alpha(term: FieldTerm, parameters: Values, alpha: float) -> Values:
    """Return parameters with the same range and variance at another alpha."""
    factor = term.kappa_for(1.0, alpha) / term.kappa_for(1.0, parameters[term.alpha_name])
    kappa = parameters[term.kappa_name] * factor
    values = dict(parameters) | {term.kappa_name: kappa, term.alpha_name: alpha}
    return values | {term.size_name: term.size_for(term.sd(parameters), values)}
