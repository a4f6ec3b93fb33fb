"""The approximate likelihood of a response that is not Gaussian.

Each likelihood term is approximated by a Gaussian pseudo-observation, which has a working response
and a noise of its own. The pseudo-observations are improved until they converge.
"""

import math
from contextlib import suppress
from functools import partial
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from wmrepro._arrays import Floats
from wmrepro._errors import AccuracyError
from wmrepro._gaussian import Noise
from wmrepro._parameters import Values
from wmrepro.families.densities import Density
from wmrepro.fields.base import Field
from wmrepro.inference.likelihood import pseudo_observations as rules
from wmrepro.inference.likelihood.base import (
    Effects,
    Likelihood,
    Solution,
    cholesky_with_prior,
    determined_at,
    inverse_root,
)
from wmrepro.inference.likelihood.pseudo_observations import Marginals, Mixer, PseudoData
from wmrepro.inference.likelihood.remembered import Remembered
from wmrepro.inference.likelihood.solved import Solved
from wmrepro.inference.regression.latent import LatentRegression

# Of the squared `mismatch` for each observation: what a search needs, and what is of no use.
_CONVERGED, _HOPELESS = 1e-11, 1e-5
# For screening a start: the total squared `mismatch`, and the error allowed in the log-likelihood.
_GLANCE, _MARGIN = 0.3, 2.0
_ITERATIONS, _STALLS = 150, 4
_INTO_A_TAIL = 15  # Steps in which censored rows leave their limits, too unevenly to extrapolate.
_WIDEST_CAVITY = 1e4  # A variance. It has no limit where one row alone fixes a coefficient.
_KEPT_NUMBERS = 2**25
_ON_OUTLIERS = (
    ", probably since neighbouring observations contradict each other by far more than sigma; "
    "allow a larger sigma or a smaller df"
)


class _State(NamedTuple):
    """The Gaussian model of some `pseudo`. `added` is what the densities add to its integral."""

    pseudo: PseudoData
    marginals: Marginals
    effects: Effects
    added: float
    error: float


class ApproximateLikelihood(Likelihood):
    """Each evaluation starts from the last one's pseudo-data, which changes only its rounding.

    With outliers there can be several solutions, so it starts from those of the nearest parameters.
    """

    regression: LatentRegression

    def _prepare(self) -> None:
        self._rows = rows = np.concatenate([block.rows for block in self._blocks])
        sizes = accumulate((len(block.rows) for block in self._blocks), initial=0)
        self._slices = [slice(*ends) for ends in pairwise(sizes)]
        guesses = self.regression.initial, self.regression.base
        self._initial, self._base = (self.regression.standardised(x)[rows] for x in guesses)
        self._in_continuum = self.regression.in_continuum[rows]
        self._patience = _INTO_A_TAIL * bool(np.any(self.regression.family.sides))
        self._is_laplace = self.model.approximation == "laplace"
        self._densities: dict[tuple[float, ...], Density] = {}
        self._last: tuple[Values, Solution, _State] | None = None
        self._start: PseudoData | None = None
        self._remembered = Remembered(self.model)

    def restricted(self) -> Likelihood:
        other = ApproximateLikelihood(self.model, self.regression, True)
        other._last = self._last and ({}, *self._last[1:])
        return other

    def working(self, values: Values) -> list[tuple[Floats, Noise]]:
        assert self._last is not None
        precision, natural, *_ = self._last[2].pseudo
        y, noise = np.empty((2, len(self.regression.sites)))
        y[self._rows], noise[self._rows] = natural / precision, precision**-0.5
        noise[self._rows] *= self.regression.scale
        return [(y[b.rows, np.newaxis], noise[b.rows]) for b in self.regression.blocks]

    def checkpoint(self) -> Floats:
        """Return the `PseudoData` as a (4, sites) array, each taken about a predictor of zero."""
        assert self._last is not None
        precision, natural, point, skew = self._last[2].pseudo
        table = np.zeros((4, len(self.regression.sites)))
        about_zero = natural + precision * self._base
        table[:, self._rows] = np.broadcast_arrays(precision, about_zero, point, skew)
        return table

    def resume(self, checkpoint: Floats | None) -> None:
        if checkpoint is not None and checkpoint.shape == (4, len(self.regression.sites)):
            precision, natural, point, skew = checkpoint[:, self._rows]
            self._start = PseudoData(precision, natural - precision * self._base, point, skew)

    def in_data_units(self, solution: Solution) -> float:
        """The penalty on separated coefficients is taken out, unless they are integrated."""
        b = solution.coefficients
        penalty = 0.0 if self.reml else float(b @ self.regression.penalty @ b) / 2
        return super().in_data_units(solution) + penalty

    def solve(self, parameters: Values, rough: bool = False) -> tuple[Solution, Effects]:
        """With few observations, a result that is reported is more accurate than a search needs."""
        n, last = len(self._rows), self._last
        goal = _CONVERGED if rough else min(_CONVERGED, 1e-16 * n)
        if last and last[0] == parameters and last[2].error <= goal * n:
            return last[1], last[2].effects
        field, state = self.model.joint(parameters), None
        recent = self._remembered.nearest(parameters) or (last[2].pseudo if last else self._start)
        has_outliers = self.regression.family.has_outliers
        with np.errstate(all="ignore"):
            for start in (recent, None) if recent else (None,):
                try:
                    state = self._iterate(parameters, field, start, goal * n)
                except AccuracyError:
                    if start is None:
                        raise
                    continue
                if state.error <= (_HOPELESS if has_outliers else _CONVERGED) * n:
                    break
        if state is None or not state.error <= _HOPELESS * n:
            name = rules.APPROXIMATIONS[self.model.approximation]
            values = self.model.rescaled(parameters, self.regression.scale)
            advice = _ON_OUTLIERS * has_outliers
            raise AccuracyError(f"{name} does not converge at {values}{advice}")
        self.converged = state.error <= _CONVERGED * n
        self._last = parameters, self._solution(parameters, field, state), state
        if has_outliers:
            self._remembered.add(parameters, self._last[1].value(), state.pseudo)
        return self._last[1], state.effects

    def surely_exceeds(self, parameters: Values, value: float) -> bool:
        """A few iterations find the log-likelihood to well within the margin."""
        self.count_evaluation()
        field, recent = self.model.joint(parameters), self._last and self._last[2].pseudo
        with np.errstate(all="ignore"), suppress(AccuracyError):
            if (state := self._iterate(parameters, field, recent, _GLANCE)).error <= _GLANCE:
                return self._solution(parameters, field, state).value() > value + _MARGIN
        return False

    def _iterate(
        self, parameters: Values, field: Field, pseudo: PseudoData | None, goal: float
    ) -> _State:
        """Improve the pseudo-observations until their error meets the goal. Return the best."""
        density, base = self._density(parameters), self._base_for(field)
        propagate = partial(rules.propagate, in_continuum=self._in_continuum)
        improve, mixer = rules.laplace if self._is_laplace else propagate, Mixer(self._patience)
        pseudo, best, stalls = pseudo or rules.matching(density, self._initial, base), None, 0
        for _ in range(_ITERATIONS):
            marginals, effects = self._marginals(parameters, field, pseudo)
            new, added = improve(density, pseudo, marginals, base)
            residual = rules.mismatch(pseudo, new, marginals, base)
            state = _State(pseudo, marginals, effects, added, float(residual @ residual))
            stalls = stalls + 1 if best and not state.error < best.error / 2 else 0
            best = best if best and not state.error < best.error else state
            if stalls >= _STALLS and best.error <= _CONVERGED * len(base):
                break  # What is left is rounding.
            if not goal < state.error < math.inf:
                break
            pseudo = mixer.next(pseudo, new, residual)
        assert best is not None
        return best

    def _base_for(self, field: Field) -> Floats:
        """Return the predictor about which the pseudo-observations are centred."""
        means = [field.row_mean(block.sites) for block in self._blocks]
        return self._base + np.concatenate(means) if np.ndim(means[0]) else self._base

    def _density(self, parameters: Values) -> Density:
        family = self.regression.family
        if (key := tuple(parameters[name] for name in family.parameters)) not in self._densities:
            values = self.model.rescaled(parameters, self.regression.scale)
            self._densities = {key: self.regression.density(self._rows, values)}
        return self._densities[key]

    def _marginals(
        self, parameters: Values, field: Field, pseudo: PseudoData
    ) -> tuple[Marginals, Effects]:
        noise = 1 / pseudo.precision
        noises = (np.sqrt(noise[at]) for at in self._slices)
        covariances, local = self._covariances(parameters, field, noises)
        designs, prior = self._designs_without(local), self._prior(parameters)
        shared, m = prior.part(~local), designs[0].shape[1]
        q = m - self._n_coefficients
        r = m if self.reml else q
        y, keep = pseudo.natural * noise, len(noise) * m <= _KEPT_NUMBERS or not q
        parts = [
            (Solved(covariance, design, y[at], keep), design, at)
            for covariance, design, at in zip(covariances, designs, self._slices, strict=True)
        ]
        information: Any = sum(part.information for part, _, _ in parts)
        information[q:, q:] += self.regression.penalty
        with determined_at(parameters):
            lower = cholesky_with_prior(shared.whitened(information), q)
        inverse = inverse_root(lower)
        root = shared @ inverse
        diagonal = [part.diagonal - (r and part.squares(root[:, :r])) for part, _, _ in parts]
        cavity = 1 / np.maximum(np.concatenate(diagonal), 1 / (noise + _WIDEST_CAVITY)) - noise
        np.maximum(cavity, 0.0, out=cavity)
        variance = cavity / (1 + cavity * pseudo.precision)

        white = sum(design.T @ part.values for part, design, _ in parts) @ root
        if self._is_laplace and r < m:  # The log determinant depends on the coefficients too.
            lift = variance * (pseudo.skew / -2)
            white[r:] += sum(part.projected(lift[at]) for part, _, at in parts) @ root[:, r:]
        shift, mean = root @ white, np.zeros(len(local))
        slope = np.concatenate([p.values - p.times(shift[:, None])[:, 0] for p, _, _ in parts])
        marginals = Marginals(self._base_for(field) + (y - noise * slope), slope, variance, cavity)
        mean[~local] = shift
        return marginals, Effects(mean, inverse[:q] @ white, prior, lower, local)

    def _solution(self, parameters: Values, field: Field, state: _State) -> Solution:
        (mean, slope, *_), lower = state.marginals, state.effects.lower
        noise, b = np.sqrt(1 / state.pseudo.precision), state.effects.mean[self._n_effects :]
        determinant, square = self._log_determinant(lower), float(b @ self.regression.penalty @ b)
        base = self._base_for(field)
        covariances, _ = self._covariances(parameters, field, (noise[at] for at in self._slices))
        for block, covariance, at in zip(self._blocks, covariances, self._slices, strict=True):
            found = covariance.gram(block.basis[:, :0], np.zeros((len(block.sites), 1)))
            determinant += found.log_determinant - 2 * float(np.log(noise[at]).sum())
            square += float(slope[at] @ (mean[at] - base[at] - block.basis @ b))
        added, q = state.added + len(noise) * math.log(2 * math.pi) / 2, len(lower) - len(b)
        information = lower[q:, q:] @ lower[q:, q:].T
        return Solution(b, information, max(square, 0.0), determinant, self._count, added)
