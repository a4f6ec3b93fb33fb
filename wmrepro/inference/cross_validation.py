"""Cross-validation: each fold predicted from the others, with or without estimating again."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, reduce
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wmrepro._arrays import Bools, Floats, Ints, Seed
from wmrepro._errors import FitWarning
from wmrepro._gaussian import Noise, noise_at
from wmrepro.graph import Locations
from wmrepro.inference.design.regression import Regression, labelled
from wmrepro.inference.estimation import Estimation
from wmrepro.inference.likelihood import standard_effects, with_prior
from wmrepro.inference.prediction import Kriger, inverse_root
from wmrepro.inference.products import Gram, gram
from wmrepro.inference.scores import scores

REFITS = ("coefficients", "all", "none")
# A site that leaves less of the information on some coefficient is left out the long way.
_LEAST_LEFT = 1e-3
# The norm below which a direction of the orthonormal basis counts as absent from some rows.
_ABSENT = 1e-6
_BATCH_NUMBERS = 2**22


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """Held-out predictions, shaped like y and NaN where y is. `variance` includes the noise.

    `folds` numbers the fold of each site from 0, and `scores` holds RMSE, MAE, LS, CRPS and SCRPS.
    """

    mean: Floats
    variance: Floats
    folds: Ints
    scores: dict[str, float]


class _Part(NamedTuple):
    """Replicates with the same sites, design, noise and folds. `positions` are places in y."""

    sites: Locations
    noise: Noise
    design: Any  # (n, m)
    residuals: Floats  # (n, k)
    positions: Ints  # (n, k)
    folds: Ints

    def subset(self, rows: Bools) -> "_Part":
        arrays: list[Any] = [one[rows] for one in self[2:]]
        return _Part(self.sites[rows], noise_at(self.noise, rows), *arrays)


def cross_validate(
    fit: Estimation, folds: ArrayLike | str, rng: Seed, refit: str
) -> CrossValidation:
    if refit not in REFITS:
        raise ValueError(f'refit must be "coefficients", "all" or "none", not {refit!r}')
    y, n = fit.regression.y, len(fit.regression.sites)
    leave_one_out = isinstance(folds, str) and folds == "loo"
    numbers = np.arange(n) if leave_one_out else _fold_numbers(folds, fit.regression, rng)
    held = _HeldOut(fit, numbers, refit != "none")
    chosen = numbers[held.observed]
    if refit == "all":
        held.fit_again(np.unique(chosen))
    else:
        held.condition(held.leave_one_out() if leave_one_out else np.unique(chosen))

    mean, variance = y - held.error.reshape(y.shape), held.variance.reshape(y.shape)
    if (lost := np.flatnonzero(np.isnan(mean) & ~np.isnan(y))).size:
        reason = (
            f"{len(lost):,} of the {fit.regression.count:,} observations cannot be predicted, the "
            f"first at site {lost[0] % n}, since the other folds do not determine their "
            "coefficients, as when one fold has all of a level"
        )
        if len(lost) == fit.regression.count:
            raise ValueError(f'{reason}; choose other folds, or refit="none"')
        warnings.warn(f"{reason}. The scores leave them out.", FitWarning, stacklevel=3)
    scored = np.where(np.isnan(mean), np.nan, y)
    return CrossValidation(mean, variance, numbers, scores(scored, mean, variance))


class _HeldOut:
    """The `error` and `variance` of each entry of y, filled in by any of three methods.

    The design has the levels of the random intercepts, whose effects are always estimated again,
    and with them p of the coefficients.
    """

    def __init__(self, fit: Estimation, folds: Ints, with_coefficients: bool) -> None:
        self._fit, self._folds, regression = fit, folds, fit.regression
        self._p, self._q = len(regression.names) * with_coefficients, sum(regression.levels)
        self._n = len(regression.sites)
        self.observed = ~np.isnan(regression.y.reshape(-1, self._n)).all(axis=0)
        self.error, self.variance = np.full((2, regression.y.size), np.nan)

    def leave_one_out(self) -> Ints:
        """All sites in one pass. Returns those for which that is not accurate.

        Let e be a site's design less its kriged values, r the same of its residual, and d its
        variance. Leaving it out takes e e' / d from the information and e r / d from the score.
        """
        fit, m, alone = self._fit, self._q + self._p, self._fit.regression.y.ndim == 1
        unexplained = np.zeros((len(self.error), 1 if alone else m))
        for part in self._parts(by_fold=False):
            kriger = Kriger(fit.field, *part[:4], fit.root[:m, :m])
            self.error[part.positions], spread, rest = kriger.leave_one_out(lengths_only=alone)
            self.variance[part.positions] = spread[:, np.newaxis]
            unexplained[part.positions] = rest[:, np.newaxis]
        if not m:
            return np.empty(0, dtype=np.int64)
        deviation = np.sqrt(self.variance)
        w = np.nan_to_num(unexplained / deviation[:, np.newaxis])
        z = np.nan_to_num(self.error / deviation).reshape(-1, self._n)
        shift, spread, left = _downdated(w.reshape(*z.shape, -1), z)
        self.error += deviation * shift.ravel()
        self.variance *= 1 + spread.ravel()
        return np.flatnonzero(left < _LEAST_LEFT)

    def condition(self, folds: Ints) -> None:
        """Universal kriging of each of these folds from the others."""
        parts = list(self._parts(by_fold=True)) if len(folds) else []
        whole = cache(lambda index: self._gram(parts[index]))
        for fold in folds:
            masks = {i: held for i, part in enumerate(parts) if (held := part.folds == fold).any()}
            others = {index: parts[index].subset(~held) for index, held in masks.items()}
            grams = (self._gram(others[i]) if i in others else whole(i) for i in range(len(parts)))
            determined, possible = self._determined(fold)
            shift, root = self._coefficients(reduce(Gram.__add__, grams), determined)
            for index, (sites, noise, design, residuals, *_) in others.items():
                out = parts[index].subset(masks[index])
                moved = residuals - (design @ shift)[:, np.newaxis]
                kriger = Kriger(self._fit.field, sites, noise, design, moved, root)
                mean, spread = kriger.predict(out.sites, out.design)
                error = out.residuals - (out.design @ shift)[:, np.newaxis] - mean
                self._record(out.positions, error, (spread + out.noise**2)[:, np.newaxis], possible)

    def fit_again(self, folds: Ints) -> None:
        """A whole new fit without each of these folds."""
        regression, extras, unconverged = self._fit.regression, self._fit.regression.extras, 0
        for fold in folds:
            held = self._folds == fold
            determined, possible = self._determined(fold)
            rows, X = np.flatnonzero(held & self.observed), regression.basis @ determined
            try:
                again = self._fit.again(np.where(held, np.nan, regression.y), X)
            except ValueError as error:
                raise ValueError(f"without the fold that is at site {rows[0]}, {error}") from None
            unconverged += not again.optimum.converged
            levels = [codes[rows] for codes in extras.groups]
            moments: Any = again.predict(regression.sites[rows], X[rows], levels)
            if regression.replicate is not None:
                own = regression.replicate[rows], np.arange(len(rows))
                moments = [both[own] for both in moments]
            mean, variance = map(np.atleast_2d, moments)
            mean = mean + (0.0 if extras.offset is None else extras.offset[rows])
            variance = variance + extras.noise(again.sigma, rows) ** 2
            positions = rows + self._n * np.arange(len(mean))[:, np.newaxis]
            self._record(positions, regression.y.ravel()[positions] - mean, variance, possible)
        if unconverged:
            message = f"{unconverged:,} of the {len(folds):,} fits without a fold did not converge."
            warnings.warn(message, FitWarning, stacklevel=4)

    def _parts(self, by_fold: bool) -> Iterator[_Part]:
        """In a long table, replicates at the same sites can still differ in their folds."""
        regression = self._fit.regression
        for block, residuals in zip(regression.blocks, self._fit.residuals, strict=True):
            folds = self._folds[block.positions % self._n]
            noise = regression.extras.noise(self._fit.sigma, block.rows)
            design = regression.design_at(block.rows, block.basis[:, : self._p])
            alike: dict[bytes, list[int]] = {}
            for column, pattern in enumerate(folds.T if len(block.sites) else ()):
                alike.setdefault(pattern.tobytes() if by_fold else b"", []).append(column)
            for same in alike.values():
                own = residuals[:, same], block.positions[:, same], folds[:, same[0]]
                yield _Part(block.sites, noise, design, *own)

    def _gram(self, part: _Part) -> Gram:
        m = part.design.shape[1]
        if not m or not len(part.sites):
            return Gram(0.0, np.zeros((m, m)), np.zeros(m), 0.0)
        return gram(self._fit.field, *part[:4])

    def _coefficients(self, products: Gram, determined: Floats) -> tuple[Floats, Floats]:
        """How the design's coefficients move from those of the fit, and their covariance's root."""
        q, effects = self._q, self._fit.effects
        turn = np.zeros((q + self._p, q + determined.shape[1]))
        turn[np.arange(q), np.arange(q)] = self._fit.regression.scale * effects.scales[:q]
        turn[q:, q:] = determined
        score = turn.T @ products.projection
        score[:q] -= standard_effects(effects, q)
        precision = with_prior(turn.T @ products.information @ turn, np.ones(len(score)), q)
        root = inverse_root(np.linalg.cholesky(precision))
        return turn @ (root @ (root.T @ score)), turn @ root

    def _determined(self, fold: int) -> tuple[Floats, Bools]:
        """The combinations of coefficients that the other folds fix, and the sites they serve."""
        basis = self._fit.regression.basis[:, : self._p]
        others = basis[self._folds != fold]
        squares, directions = np.linalg.eigh(others.T @ others)
        present = squares > _ABSENT**2
        served = np.abs(basis @ directions[:, ~present]) < _ABSENT
        return directions[:, present], served.all(axis=1)

    def _record(self, positions: Ints, error: Floats, variance: Floats, possible: Bools) -> None:
        known = possible[positions % self._n] & ~np.isnan(error)
        self.error[positions] = np.where(known, error, np.nan)
        self.variance[positions] = np.where(known, variance, np.nan)


def _downdated(w: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
    """For (k, n, p) `w` and (k, n) `z`, and at each site A = I - w'w: w A^-1 w' z and its diagonal.

    The third result (n,) is a lower bound on the eigenvalues of A. Below `_LEAST_LEFT`, the first
    two are not computed.
    """
    leverage = (w * w).sum(axis=2)
    left = 1 - leverage.sum(axis=0)
    w = w * (left >= _LEAST_LEFT)[:, np.newaxis]
    k, n, p = w.shape
    if k == 1:
        spread = leverage / np.maximum(left, _LEAST_LEFT)
        return spread * z, spread, left
    shift, spread = np.empty((2, k, n))
    for start in range(0, n, size := max(1, _BATCH_NUMBERS // (p * (p + k)))):
        batch = slice(start, start + size)
        rows = w[:, batch].transpose(1, 0, 2)
        solved = np.linalg.solve(np.eye(p) - rows.mT @ rows, rows.mT)
        spread[:, batch] = np.einsum("nkp,npk->kn", rows, solved)
        shift[:, batch] = np.einsum(
            "nkp,np->kn", rows, np.einsum("npk,kn->np", solved, z[:, batch])
        )
    return shift, spread, left


def _fold_numbers(folds: ArrayLike | str, regression: Regression, rng: Seed) -> Ints:
    sites = regression.sites
    table = regression.y.reshape(-1, len(sites))
    observed = np.flatnonzero(~np.isnan(table).all(axis=0))
    if isinstance(folds, Integral):
        count = int(folds)
        if not 2 <= count <= len(observed):
            raise ValueError(
                f"the number of folds must be from 2 to the {len(observed)} observed sites, "
                f"not {folds}"
            )
        # Dealing to sorted sites makes the folds independent of the order of the rows.
        order = np.lexsort((table[0, observed], sites.distance[observed], sites.edge[observed]))
        numbers = np.zeros(len(sites), dtype=np.int64)
        numbers[observed[order]] = np.random.default_rng(rng).permutation(len(observed)) % count
        return numbers
    if np.ndim(folds) == 0:
        raise ValueError(f'folds must be a label for each site, a count or "loo", not {folds!r}')
    numbers = labelled(folds, len(sites), "folds")[1]
    if np.ptp(numbers[observed]) == 0:
        raise ValueError("folds puts every observation in one fold; at least two are needed")
    return numbers
