"""The approximate likelihood of a response that is not Gaussian.

Each observation's density gives way to a normal factor, which is a Gaussian observation of a
working response with a noise of its own. The factors are improved until they settle.
"""

import math
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from wmrepro._arrays import Floats
from wmrepro._errors import AccuracyError
from wmrepro._gaussian import Noise
from wmrepro._parameters import Values
from wmrepro.fields.base import Field
from wmrepro.inference.likelihood import pseudo_observations as rules
from wmrepro.inference.likelihood.exact import Effects, Likelihood, Progress, Solution
from wmrepro.inference.likelihood.pseudo_observations import Factors, Marginals, Mixer
from wmrepro.inference.likelihood.solved import Solved
from wmrepro.inference.model import Model, summed
from wmrepro.inference.posterior.kriging import inverse_root
from wmrepro.inference.regression.base import Regression
from wmrepro.inference.regression.latent import LatentRegression

# Of the squared `mismatch` for each observation: what a search needs, and what is of no use.
_SETTLED, _HOPELESS = 1e-11, 1e-5
_ITERATIONS, _STALLS = 150, 4
_WIDEST_CAVITY = 1e4  # A variance. It has no limit where one row alone fixes a coefficient.
_KEPT_NUMBERS = 2**25


class _State(NamedTuple):
    """The Gaussian model of some `factors`. `added` is what the densities add to its integral."""

    factors: Factors
    marginals: Marginals
    effects: Effects
    added: float
    error: float


class LatentLikelihood(Likelihood):
    """An evaluation starts from the factors of the last, which changes only its rounding.

    `settled` says whether those of the last one converged.
    """

    regression: LatentRegression

    def __init__(
        self,
        model: Model,
        regression: LatentRegression,
        reml: bool,
        progress: Progress | None = None,
    ) -> None:
        super().__init__(model, regression, reml, progress)
        blocks = [block for block, _ in self._blocks]
        self._rows = np.concatenate([block.rows for block in blocks])
        sizes = accumulate((len(block.rows) for block in blocks), initial=0)
        self._spans = [slice(*ends) for ends in pairwise(sizes)]
        self._guess = regression.guess[self._rows]
        self._base = regression.base[self._rows]
        self._is_laplace = model.approximation == "laplace"
        self._integrated = self._levels + reml * self._regressors
        self._densities: dict[float, Any] = {}
        self._last: tuple[Values, Solution, _State] | None = None
        self._start: Factors | None = None

    def solve(self, parameters: Values) -> tuple[Solution, Effects]:
        """With few observations, more accurately than a search needs it."""
        solution, state = self._settle(parameters, min(_SETTLED, 1e-16 * len(self._rows)))
        return solution, state.effects

    def restricted(self) -> Likelihood:
        other = LatentLikelihood(self.model, self.regression, True)
        other._last = self._last and ({}, *self._last[1:])
        return other

    def working(self, sigma: float) -> list[tuple[Floats, Noise]]:
        assert self._last is not None
        precision, pull, *_ = self._last[2].factors
        values, noise = np.empty((2, len(self.regression.sites)))
        values[self._rows], noise[self._rows] = pull / precision, precision**-0.5
        return [(values[b.rows, np.newaxis], noise[b.rows]) for b in self.regression.blocks]

    def factors(self) -> Floats:
        """(4, sites): the `Factors`, with each pull taken at a predictor of zero."""
        assert self._last is not None
        precision, pull, point, skew = self._last[2].factors
        table = np.zeros((4, len(self.regression.sites)))
        table[:, self._rows] = np.broadcast_arrays(
            precision, pull + precision * self._base, point, skew
        )
        return table

    def resume(self, factors: Floats | None) -> None:
        if factors is not None and factors.shape == (4, len(self.regression.sites)):
            precision, pull, point, skew = factors[:, self._rows]
            self._start = Factors(precision, pull - precision * self._base, point, skew)

    def in_data_units(self, solution: Solution) -> float:
        """Without the penalty on separated coefficients, unless they are integrated out."""
        b = solution.coefficients
        penalty = 0.0 if self.reml else float(b @ self.regression.penalty @ b) / 2
        return super().in_data_units(solution) + penalty

    def _evaluate(self, parameters: Values) -> Solution:
        return self._settle(parameters, _SETTLED)[0]

    def _settle(self, parameters: Values, goal: float) -> tuple[Solution, _State]:
        n, last = len(self._rows), self._last
        if last and last[0] == parameters and last[2].error <= goal * n:
            return last[1:]
        field, state = summed(self.model.built(parameters)), None
        recent = last[2].factors if last else self._start
        with np.errstate(all="ignore"):
            for start in (recent, None) if recent else (None,):
                try:
                    state = self._iterate(parameters, field, start, goal * n)
                except AccuracyError:
                    if start is None:
                        raise
                    continue
                if state.error <= _SETTLED * n:
                    break
        if state is None or not state.error <= _HOPELESS * n:
            name = rules.APPROXIMATIONS[self.model.approximation]
            raise AccuracyError(f"{name} does not converge at {parameters}")
        self.settled = state.error <= _SETTLED * n
        self._last = parameters, self._solution(field, state), state
        return self._last[1:]

    def _iterate(
        self, parameters: Values, field: Field, factors: Factors | None, goal: float
    ) -> _State:
        """The best state on the way."""
        density, base = self._density(parameters["sigma"]), self._base
        propagate = rules.continuum if self.regression.events else rules.ep
        improve, mixer = rules.laplace if self._is_laplace else propagate, Mixer()
        factors, best, stalls = factors or rules.touching(density, self._guess, base), None, 0
        for _ in range(_ITERATIONS):
            marginals, effects = self._marginals(parameters, field, factors)
            new, added = improve(density, factors, marginals, base)
            residual = rules.mismatch(factors, new, marginals, base)
            state = _State(factors, marginals, effects, added, float(residual @ residual))
            stalls = stalls + 1 if best and not state.error < best.error / 2 else 0
            best = best if best and not state.error < best.error else state
            if stalls >= _STALLS and best.error <= _SETTLED * len(base):
                break  # What is left is rounding.
            if not goal < state.error < math.inf:
                break
            factors = mixer.next(factors, new, residual)
        assert best is not None
        return best

    def _density(self, sigma: float) -> Any:
        if sigma not in self._densities:
            y, trials = self.regression.y[self._rows], self.regression.trials[self._rows]
            self._densities = {sigma: self.regression.family.density(y, trials, sigma)}
        return self._densities[sigma]

    def _marginals(
        self, parameters: Values, field: Field, factors: Factors
    ) -> tuple[Marginals, Effects]:
        q, r, m = self._levels, self._integrated, self._levels + self._regressors
        noise = 1 / factors.precision
        y, keep = factors.pull * noise, len(noise) * m <= _KEPT_NUMBERS or not q
        parts = [
            (Solved(field, block.sites, np.sqrt(noise[at]), design, y[at], keep), design, at)
            for (block, design), at in zip(self._blocks, self._spans, strict=True)
        ]
        information: Any = sum(part.information for part, _, _ in parts)
        information[q:, q:] += self.regression.penalty
        scales, lower = self._factored(parameters, information)
        root = scales[:, np.newaxis] * inverse_root(lower)
        diagonal = [part.diagonal - (r and part.squares(root[:, :r])) for part, _, _ in parts]
        cavity = 1 / np.maximum(np.concatenate(diagonal), 1 / (noise + _WIDEST_CAVITY)) - noise
        np.maximum(cavity, 0.0, out=cavity)
        variance = cavity / (1 + cavity * factors.precision)

        white = sum(design.T @ part.values for part, design, _ in parts) @ root
        if self._is_laplace and r < m:  # The log determinant depends on the coefficients too.
            lift = variance * (factors.skew / -2)
            white[r:] += sum(part.projected(lift[at]) for part, _, at in parts) @ root[:, r:]
        mean = root @ white
        slope = np.concatenate([p.values - p.times(mean[:, None])[:, 0] for p, _, _ in parts])
        marginals = Marginals(self._base + (y - noise * slope), slope, variance, cavity)
        return marginals, Effects(mean, scales, lower)

    def _solution(self, field: Field, state: _State) -> Solution:
        q, (mean, slope, *_), (effects, _, lower) = self._levels, state.marginals, state.effects
        noise, b = state.factors.precision**-0.5, effects[q:]
        determinant = 2 * float(np.log(lower.diagonal()[: self._integrated]).sum())
        square = float(b @ self.regression.penalty @ b)
        for (block, _), at in zip(self._blocks, self._spans, strict=True):
            found = field.evidence(block.sites, np.zeros((len(block.sites), 1)), noise[at])
            determinant += found.log_determinant - 2 * float(np.log(noise[at]).sum())
            square += float(slope[at] @ (mean[at] - self._base[at] - block.basis @ b))
        added = state.added + len(noise) * math.log(2 * math.pi) / 2
        information = lower[q:, q:] @ lower[q:, q:].T
        return Solution(b, information, max(square, 0.0), determinant, self._count, added)


def likelihood_of(
    model: Model, regression: Regression, reml: bool, progress: Progress | None = None
) -> Likelihood:
    if isinstance(regression, LatentRegression):
        return LatentLikelihood(model, regression, reml, progress)
    return Likelihood(model, regression, reml, progress)
