"""Held-out rows, predicted by conditioning on the others at the parameters of the fit."""

from collections.abc import Iterator
from functools import cache, reduce
from typing import NamedTuple

import numpy as np
from scipy.sparse import block_diag

from wmrepro._arrays import Bools, Floats, Ints, Moments
from wmrepro._gaussian import Noise, noise_at
from wmrepro.graph import Locations
from wmrepro.inference.likelihood.base import inverse_root, least_squares
from wmrepro.inference.likelihood.products import Covariance, Gram
from wmrepro.inference.posterior.local import kriger_of
from wmrepro.inference.posterior.predictor import Posterior
from wmrepro.inference.regression.base import Matrix
from wmrepro.inference.validation.folds import Splits
from wmrepro.inference.validation.refitting import determined_by

# A site that leaves less of the information on some coefficient is left out the long way.
_LEAST_LEFT = 1e-3
_BATCH_NUMBERS = 2**22


def conditioned(fit: Posterior, splits: Splits, refit: str) -> Moments:
    """Return the predictor's mean and variance given each fold's training rows, shaped like y.

    They are NaN where no fold tests a row, or its training rows do not determine the coefficients.
    A family that is not Gaussian keeps the pseudo-observations of the whole fit.
    """
    regression, held = fit.regression, _HeldOut(fit, splits, refit != "none")
    held.condition(held.leave_one_out() if splits.is_loo else regression.observed)
    for block, noise in zip(regression.blocks, fit.noises, strict=True):
        held.variance[block.positions] -= np.reshape(noise, (-1, 1)) ** 2
        held.error[block.positions] -= np.reshape(fit.joint.row_mean(block.sites), (-1, 1))
    y = regression.gaussian_response(fit.working)
    return y - held.error.reshape(y.shape), np.maximum(held.variance, 0.0).reshape(y.shape)


class _Part(NamedTuple):
    """Replicates with the same sites, design, noise and folds.

    `positions` are places in y, and `rows` are those of the first replicate.
    """

    sites: Locations
    noise: Noise
    design: Matrix  # (n, m)
    residuals: Floats  # (n, k)
    positions: Ints  # (n, k)
    rows: Ints

    def subset(self, rows: Bools) -> "_Part":
        arrays = self.design[rows], self.residuals[rows], self.positions[rows], self.rows[rows]
        return _Part(self.sites[rows], noise_at(self.noise, rows), *arrays)


class _HeldOut:
    """The `error` and `variance` of each entry of y, filled in by either of two methods.

    Both are of the Gaussian response, with its noise. The basis terms' q effects are always
    estimated again, and with them p of the coefficients.
    """

    def __init__(self, fit: Posterior, splits: Splits, with_coefficients: bool) -> None:
        self._fit, self._splits, regression = fit, splits, fit.regression
        self._p, self._q = len(regression.names) * with_coefficients, regression.n_effects
        self._n, self._shared = len(regression.sites), ~fit.effects.local[: self._q + self._p]
        self.error, self.variance = np.full((2, regression.y.size), np.nan)

    def leave_one_out(self) -> Ints:
        """Leave out every site in one pass, and return those for which that is not accurate.

        Let e be a site's design less its kriged values, r the same of its residual, and d its
        variance. Leaving it out takes e e' / d from the information and e r / d from the score.
        """
        fit, m, alone = self._fit, int(self._shared.sum()), self._fit.regression.y.ndim == 1
        unexplained = np.zeros((len(self.error), 1 if alone else m))
        for part in self._parts(by_fold=False):
            root = fit.root[: len(self._shared), :m]
            kriger = kriger_of(self._covariance(part), part.design, part.residuals, root)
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

    def condition(self, rows: Ints) -> None:
        """Predict the folds of these rows from their training rows, by universal kriging."""
        parts = list(self._parts(by_fold=True)) if len(rows) else []
        whole = cache(lambda index: self._gram(parts[index]))
        for train, test in self._splits.pairs(rows):
            masks = enumerate(train[part.rows] for part in parts)
            others = {index: parts[index].subset(kept) for index, kept in masks if not kept.all()}
            grams = (self._gram(others[i]) if i in others else whole(i) for i in range(len(parts)))
            basis = self._fit.regression.basis[:, : self._p]
            determined, possible = determined_by(basis, train)
            shift, root = self._coefficients(reduce(Gram.__add__, grams), determined)
            for index, rest in others.items():
                if not (held := test[parts[index].rows]).any():
                    continue
                out = parts[index].subset(held)
                moved = rest.residuals - (rest.design @ shift)[:, np.newaxis]
                kriger = kriger_of(self._covariance(rest), rest.design, moved, root)
                mean, spread = kriger.predict(out.sites, out.design)
                error = out.residuals - (out.design @ shift)[:, np.newaxis] - mean
                self._record(out.positions, error, (spread + out.noise**2)[:, np.newaxis], possible)

    def _parts(self, by_fold: bool) -> Iterator[_Part]:
        """In a long table, replicates at the same sites can still differ in their folds."""
        fit, regression = self._fit, self._fit.regression
        roles = self._splits.roles()
        for block, residuals, noise in zip(
            regression.blocks, fit.residuals, fit.noises, strict=True
        ):
            rows = block.positions % self._n
            design = regression.design_at(block.rows, block.basis[:, : self._p])
            alike: dict[bytes, list[int]] = {}
            for column, pattern in enumerate(roles[rows].T if len(block.sites) else ()):
                alike.setdefault(pattern.tobytes() if by_fold else b"", []).append(column)
            for same in alike.values():
                own = residuals[:, same], block.positions[:, same], rows[:, same[0]]
                yield _Part(block.sites, noise, design, *own)

    def _covariance(self, part: _Part) -> Covariance:
        return self._fit.covariance(part.sites, part.noise, part.design)

    def _gram(self, part: _Part) -> Gram:
        m = int(self._shared.sum())
        if not m or not len(part.sites):
            return Gram(0.0, np.zeros((m, m)), np.zeros(m), 0.0)
        design = part.design if self._shared.all() else part.design[:, self._shared]
        return self._covariance(part).gram(design, part.residuals)

    def _coefficients(self, products: Gram, determined: Floats) -> tuple[Floats, Floats]:
        """Return how far the design's coefficients move, and a root of their covariance."""
        effects, q = self._fit.effects, len(self._fit.effects.white)
        prior = effects.prior.part(self._shared[: self._q]).sparse()
        turn = block_diag([self._fit.regression.scale * prior, determined], "csr")
        information, score = turn.T @ products.information @ turn, turn.T @ products.projection
        lower, white = least_squares(information, score, q, -effects.white)
        root = np.zeros((len(self._shared), len(lower)))
        root[self._shared] = turn @ inverse_root(lower)
        return root @ white, root

    def _record(self, positions: Ints, error: Floats, variance: Floats, possible: Bools) -> None:
        known = possible[positions % self._n] & ~np.isnan(error)
        self.error[positions] = np.where(known, error, np.nan)
        self.variance[positions] = np.where(known, variance, np.nan)


def _downdated(w: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
    """Return w A^-1 w' z and the diagonal of w A^-1 w', where at each site A = I - w'w.

    `w` is (k, n, p) and `z` is (k, n).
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
        moved = np.einsum("npk,kn->np", solved, z[:, batch])
        shift[:, batch] = np.einsum("nkp,np->kn", rows, moved)
    return shift, spread, left
