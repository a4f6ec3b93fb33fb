"""Cross-validation: each fold predicted from the others, with or without estimating again."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wmrepro._arrays import Bools, Floats, Ints, Seed
from wmrepro._errors import FitWarning
from wmrepro.fields.base import Field
from wmrepro.graph import Locations
from wmrepro.inference.design.regression import Regression, labelled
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


class Fitted(NamedTuple):
    """`residuals` are y less the fitted mean, for each block. `refitted(y, X)` is a new fit."""

    field: Field
    sigma: float
    regression: Regression
    residuals: list[Floats]
    refitted: Callable[[Floats, Floats], Any]


class _Part(NamedTuple):
    """Replicates with the same sites, covariates and folds.

    `columns` are p of the basis and then k of residuals, and `positions` (n, k) are places in y.
    """

    sites: Locations
    columns: Floats
    positions: Ints
    folds: Ints


def cross_validate(fit: Fitted, folds: ArrayLike | str, rng: Seed, refit: str) -> CrossValidation:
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
    """The `error` and `variance` of each entry of y, filled in by any of three methods."""

    def __init__(self, fit: Fitted, folds: Ints, with_coefficients: bool) -> None:
        self._fit, self._folds, regression = fit, folds, fit.regression
        self._p = len(regression.names) * with_coefficients
        self._n = len(regression.sites)
        self.observed = ~np.isnan(regression.y.reshape(-1, self._n)).all(axis=0)
        self.error, self.variance = np.full((2, regression.y.size), np.nan)

    def leave_one_out(self) -> Ints:
        """All sites in one pass. Returns those for which that is not accurate.

        Let e be a site's covariates less their kriged values, r the same of its residual, and d its
        variance. Leaving it out takes e e' / d from the information and e r / d from the score.
        """
        p, parts = self._p, list(self._parts(by_fold=False))
        unexplained = np.zeros((len(self.error), p))
        for sites, columns, positions, _ in parts:
            mean, spread = self._fit.field.conditioned(
                sites, columns, self._fit.sigma
            ).leave_one_out()
            rest = columns - mean
            self.error[positions] = rest[:, p:]
            self.variance[positions] = spread[:, np.newaxis]
            unexplained[positions] = rest[:, np.newaxis, :p]
        if not p:
            return np.empty(0, dtype=np.int64)
        information: Any = sum(self._evidence(part, slice(None))[:, :p] for part in parts)
        deviation = np.sqrt(self.variance)
        whiten = np.linalg.inv(np.linalg.cholesky(information)).T
        w = np.nan_to_num(unexplained @ whiten / deviation[:, np.newaxis]).reshape(-1, self._n, p)
        z = np.nan_to_num(self.error / deviation).reshape(-1, self._n)
        shift, spread, left = _downdated(w, z)
        self.error += deviation * shift.ravel()
        self.variance *= 1 + spread.ravel()
        return np.flatnonzero(left < _LEAST_LEFT)

    def condition(self, folds: Ints) -> None:
        """Universal kriging of each of these folds from the others."""
        if not len(folds):
            return
        field, sigma, p = self._fit.field, self._fit.sigma, self._p
        parts = list(self._parts(by_fold=True))
        whole = [self._evidence(part, slice(None)) for part in parts]
        for fold in folds:
            masks = [part.folds == fold for part in parts]
            evidence: Any = sum(
                self._evidence(part, ~held) if held.any() else known
                for part, held, known in zip(parts, masks, whole, strict=True)
            )
            determined, possible = self._determined(fold)
            root = (
                determined
                @ np.linalg.inv(np.linalg.cholesky(determined.T @ evidence[:, :p] @ determined)).T
            )
            shift = root @ (root.T @ evidence[:, p])
            for (sites, columns, positions, _), held in zip(parts, masks, strict=True):
                if held.any():
                    given = field.conditioned(sites[~held], columns[~held], sigma)
                    mean, spread = given.predict(sites[held])
                    rest = columns[held] - mean
                    spread = spread + sigma**2 + ((rest[:, :p] @ root) ** 2).sum(axis=1)
                    error = rest[:, p:] - (rest[:, :p] @ shift)[:, np.newaxis]
                    self._record(positions[held], error, spread[:, np.newaxis], possible)

    def fit_again(self, folds: Ints) -> None:
        """A whole new fit without each of these folds."""
        regression, unconverged = self._fit.regression, 0
        for fold in folds:
            held = self._folds == fold
            determined, possible = self._determined(fold)
            rows, X = np.flatnonzero(held & self.observed), regression.basis @ determined
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", FitWarning)
                    again = self._fit.refitted(np.where(held, np.nan, regression.y), X)
            except ValueError as error:
                raise ValueError(f"without the fold that is at site {rows[0]}, {error}") from None
            unconverged += not again.converged
            moments = again.predict(regression.sites[rows], X[rows] if X.size else None, noise=True)
            if regression.replicate is not None:
                moments = [
                    both[regression.replicate[rows], np.arange(len(rows))] for both in moments
                ]
            mean, variance = map(np.atleast_2d, moments)
            positions = rows + self._n * np.arange(len(mean))[:, np.newaxis]
            self._record(positions, regression.y.ravel()[positions] - mean, variance, possible)
        if unconverged:
            message = f"{unconverged:,} of the {len(folds):,} fits without a fold did not converge."
            warnings.warn(message, FitWarning, stacklevel=4)

    def _parts(self, by_fold: bool) -> Iterator[_Part]:
        """In a long table, replicates at the same sites can still differ in their folds."""
        for block, residuals in zip(self._fit.regression.blocks, self._fit.residuals, strict=True):
            folds = self._folds[block.positions % self._n]
            alike: dict[bytes, list[int]] = {}
            for column, pattern in enumerate(folds.T if len(block.sites) else ()):
                alike.setdefault(pattern.tobytes() if by_fold else b"", []).append(column)
            for same in alike.values():
                columns = np.hstack([block.basis[:, : self._p], residuals[:, same]])
                yield _Part(block.sites, columns, block.positions[:, same], folds[:, same[0]])

    def _evidence(self, part: _Part, rows: Bools | slice) -> Floats:
        """(p, p + 1): the information on the coefficients in these rows, and their score."""
        p, columns = self._p, part.columns[rows]
        if not p or not len(columns):
            return np.zeros((p, p + 1))
        sites = part.sites if isinstance(rows, slice) else part.sites[rows]
        cross = self._fit.field.evidence(sites, columns, self._fit.sigma, p).cross
        return np.column_stack([part.positions.shape[1] * cross[:, :p], cross[:, p:].sum(axis=1)])

    def _determined(self, fold: int) -> tuple[Floats, Bools]:
        """The combinations of coefficients that the other folds fix, and the sites they serve."""
        basis = self._fit.regression.basis[:, : self._p]
        others = basis[self._folds != fold]
        squares, directions = np.linalg.eigh(others.T @ others)
        present = squares > _ABSENT**2
        return directions[:, present], (np.abs(basis @ directions[:, ~present]) < _ABSENT).all(
            axis=1
        )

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
