"""The posterior of the linear predictor at the estimates, in the caller's units."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array

from wmrepro._arrays import Floats, Ints, Moments
from wmrepro._gaussian import Noise, Summands
from wmrepro._parameters import Values
from wmrepro.graph import Locations
from wmrepro.graph.marks import REPLICATE, SHARED, marked, marks_of, without_mark
from wmrepro.inference.likelihood.base import Likelihood
from wmrepro.inference.likelihood.local import LocalCovariance, row_squares
from wmrepro.inference.likelihood.products import Covariance
from wmrepro.inference.model import summed
from wmrepro.inference.posterior.kriging import Kriger
from wmrepro.inference.posterior.local import LocalKriger, kriger_of
from wmrepro.inference.regression.base import Matrix
from wmrepro.inference.search.constraints import Constraints
from wmrepro.inference.search.descent import Optimum
from wmrepro.terms.basis import Basis, BasisTerm


class Targets(NamedTuple):
    """New sites with what their predictor needs: X, the offset, and each basis term's design.

    Each site is predicted in every replicate of the fit, unless `replicate` numbers its own. A
    number beyond the fit's stands for a new replicate, whose field is known only by its prior.
    Totals along spans may have `parts`, with the rising number of the span that owns each.
    """

    sites: Locations
    covariates: Floats
    offset: Floats
    bases: Sequence[Basis] = ()
    replicate: Ints | None = None
    parts: "tuple[Any, Ints] | None" = None

    def moved(self, sites: Locations, rows: Ints) -> "Targets":
        """Return other sites, which have the covariates and the marks of these rows."""
        bases = [Basis(known[rows], unseen[rows]) for known, unseen in self.bases]
        replicate = None if self.replicate is None else self.replicate[rows]
        sites = marked(sites, {name: x[rows] for name, x in marks_of(self.sites).items()})
        return Targets(sites, self.covariates[rows], self.offset[rows], bases, replicate)


class _Part(NamedTuple):
    """What one kriger gives of a prediction.

    It predicts at the `sites`, which are these `rows` of the targets. The `columns` of its (rows,
    copies) result go to the places `where` in the (replicates, targets) answer.
    """

    kriger: Kriger
    sites: Locations
    rows: Any
    columns: Any
    where: tuple[Any, Any]


class Posterior:
    """A model given its data, with the parameters held at `values`.

    Attributes
    ----------
    fields, field : the fields by label, and their sum, each at one level and one time.
    joint : the fields and the series over all levels and times, as they are kriged.
    family : at those values, and with the columns of the fit's rows.
    working, noises : for each block, the Gaussian response and its noise, from the likelihood.
    converged, checkpoint : those of the likelihood at the estimates.
    """

    def __init__(
        self, likelihood: Likelihood, constraints: Constraints, optimum: Optimum, values: Values
    ) -> None:
        self.likelihood, self.constraints, self.optimum = likelihood, constraints, optimum
        self.model, self.regression, self.values = likelihood.model, likelihood.regression, values
        self.solution, self.effects = likelihood.solve(optimum.parameters)
        self.log_likelihood = likelihood.in_data_units(self.solution)
        self.fields, self.family = self.model.build(values), self.regression.family.at(values)
        self.field, self.joint = summed(self.fields), self.model.joint(values, self.fields)
        self.beta = self.regression.to_beta(self.solution.coefficients)
        self.working, self.noises = zip(*likelihood.working(values), strict=True)
        self.converged, self.checkpoint = likelihood.converged, likelihood.checkpoint()

    @cached_property
    def root(self) -> Floats:
        """A root of the covariance of the design's coefficients."""
        return self.regression.scale * self.effects.root()

    @property
    def beta_covariance(self) -> Floats:
        return self.regression.covariance_of_beta(self.solution.information)

    @property
    def trend(self) -> Floats:
        """The offset plus X beta, in the rows that have an observation."""
        regression = self.regression
        trend = regression.basis @ (regression.triangle @ self.beta)
        return trend if regression.offset is None else trend + regression.offset

    @cached_property
    def designs(self) -> list[Matrix]:
        return [self.regression.design_at(one.rows, one.basis) for one in self.regression.blocks]

    @cached_property
    def residuals(self) -> list[Floats]:
        """For each block, the Gaussian response less the trend and the basis terms."""
        pairs, mean = zip(self.working, self.designs, strict=True), self.effects.mean[:, np.newaxis]
        return [self.regression.scale * (values - design @ mean) for values, design in pairs]

    @cached_property
    def krigers(self) -> list[Kriger]:
        sites = [block.sites for block in self.regression.blocks]
        parts = zip(sites, self.noises, self.designs, self.residuals, strict=True)
        return [kriger_of(self.covariance(*part[:3]), *part[2:], self.root) for part in parts]

    def covariance(self, sites: Locations, noise: Noise, design: Matrix) -> Covariance:
        """Return that of the fields, the noise and the local effects in some of the fit's rows."""
        m = design.shape[1]
        if not (local := self.effects.local[:m]).any():
            return Covariance(self.joint, sites, noise)
        prior = self.effects.prior.scaled(self.regression.scale).part(np.ones(m, dtype=bool))
        return LocalCovariance(self.joint, sites, noise, design, prior, local)

    def effects_of(self, term: BasisTerm) -> csr_array:
        """Return the matrix that picks a term's effects from the design's coefficients."""
        widths = [effects.shape[1] for effects in self.regression.effects]
        *before, own = widths[: self.model.basis_terms.index(term) + 1]
        return eye_array(own, len(self.effects.mean), k=sum(before), format="csr")

    def effect_moments(self, sums: csr_array) -> Moments:
        """Return the moments of sums of the design's coefficients, with a row of weights for each.

        A sum that has a local effect must keep to that effect's site.
        """
        mean = self.regression.scale * (sums @ self.effects.mean)
        variance, local = (
            np.square(sums @ self.root).sum(axis=1),
            abs(sums) @ self.effects.local > 0,
        )
        if local.any() and isinstance(one := self.krigers[0], LocalKriger):
            added, variance[local] = one.local_effects(sums[local])
            mean[local] += added
        return mean, variance

    def predict(self, targets: Targets) -> Moments:
        """Return the predictor's mean, without the offset, and its variance."""
        design = self.design_for(targets)
        mean, variance = self.krige(targets.sites, design, targets.replicate)
        for term, (_, unseen) in zip(self.model.basis_terms, targets.bases, strict=True):
            variance += row_squares(term.loadings(unseen, self.values))
        return mean + self._mean(targets, design), variance

    def sums(self, targets: Targets, summands: Summands) -> Moments:
        """Return the (replicates, groups) moments of sums of the predictor, with the offset.

        The `summands` are at the sites of the `targets`.
        """
        design, weights = self.design_for(targets), summands.matrix()
        mean, variance = self._sums(summands, weights @ design, targets.replicate)
        for term, (_, unseen) in zip(self.model.basis_terms, targets.bases, strict=True):
            variance += row_squares(term.loadings(weights @ unseen, self.values))
        return mean + weights @ (self._mean(targets, design) + targets.offset), variance

    def at_rows(self, number: int) -> Moments:
        """Return the predictor's moments, with the offset, in the rows of one block's replicate."""
        block, design = self.regression.blocks[number], self.designs[number]
        centre, variance = self.krigers[number].predict(block.sites, design)
        centre = centre[:, 0] + self.joint.row_mean(block.sites)
        return centre + self.trend[block.rows] + self._known_effects(design), variance

    def known_part(self, targets: Targets) -> Floats:
        """Return the predictor's mean without the fields."""
        return self._mean(targets, self.design_for(targets)) + targets.offset

    def sample(self, targets: Targets, size: int, rng: np.random.Generator) -> Floats:
        """Return (size, replicates, sites) joint draws of the predictor, with the offset."""
        design, new, own = self.design_for(targets), targets.sites, targets.replicate
        draws = np.zeros((size, math.prod(self.shape(own)), len(new)))
        white = rng.standard_normal((self.root.shape[1], size))
        for kriger, sites, rows, columns, where in self._parts(new, own) if draws.size else ():
            drawn = kriger.sample(sites, _at(rows, design), white, rng)
            draws[:, *where] = drawn[columns].T + self.joint.row_mean(sites)
        for term, (_, unseen) in zip(self.model.basis_terms, targets.bases, strict=True):
            effects = rng.standard_normal((size, unseen.shape[1]))
            draws += (effects @ term.loadings(unseen, self.values).T)[:, np.newaxis]
        return draws + self._mean(targets, design) + targets.offset

    def design_for(self, targets: Targets) -> Matrix:
        basis = self.regression.to_basis(targets.covariates)
        return self.regression.design(basis, [one.known for one in targets.bases])

    def shape(self, own: Ints | None) -> tuple[int, ...]:
        """Return the leading axes of a prediction. There are none if sites have their `own`."""
        return self.regression.replicate_shape if own is None else ()

    def krige(self, new: Locations, design: Matrix, own: Ints | None = None) -> Moments:
        """Return the field's mean, and the variance of the field plus the `design`'s part."""
        shape = self.shape(own)
        mean, variance = np.empty((2, math.prod(shape), len(new)))
        for kriger, sites, rows, columns, where in self._parts(new, own) if len(new) else ():
            if isinstance(rows, slice) or kriger.residuals.shape[1] == 1:
                kriged, variance[where] = kriger.predict(sites, _at(rows, design))
                mean[where] = kriged[columns].T
            else:
                mean[where], variance[where] = kriger.predict_own(sites, design[rows], columns[1])
            mean[where] += self.joint.row_mean(sites)
        return mean.reshape(*shape, len(new)), variance.reshape(*shape, len(new))

    def _sums(self, summands: Summands, design: Matrix, own: Ints | None) -> Moments:
        """Krige sums, of which each has a row of the `design`."""
        mean, variance = np.zeros((2, math.prod(self.shape(own)), summands.n_groups))
        if own is not None or SHARED in marks_of(summands.sites):
            mean[0], variance[0] = self._sums_over_copies(summands, design, own)
        elif REPLICATE in marks_of(self.regression.sites):
            for number in range(len(mean)):
                own = np.full(len(summands.sites), number)
                mean[number], variance[number] = self._sums_over_copies(summands, design, own)
        else:
            for block, kriger in zip(self.regression.blocks, self.krigers, strict=True):
                kriged, variance[block.replicates] = kriger.sums(summands, design)
                mean[block.replicates] = kriged.T
        return mean, variance

    def _sums_over_copies(self, summands: Summands, design: Matrix, own: Ints | None) -> Moments:
        """The terms of one sum may lie in several copies, which share only the coefficients."""
        (mean, variance), unexplained = np.zeros((2, summands.n_groups)), design @ self.root
        for kriger, sites, rows, (_, column), _ in self._parts(summands.sites, own):
            width = kriger.residuals.shape[1]
            pairs, pair = np.unique(summands.group[rows] * width + column, return_inverse=True)
            lengths = None if summands.lengths is None else summands.lengths[rows]
            apart = Summands(sites, pair, summands.weights[rows], len(pairs), lengths)
            (kriged, of_field, explained), group = kriger.field_sums(apart), pairs // width
            np.add.at(mean, group, kriged[np.arange(len(pairs)), pairs % width])
            np.add.at(variance, group, of_field)
            np.subtract.at(unexplained, group, explained)
        return mean, variance + np.square(unexplained).sum(axis=1)

    def _parts(self, new: Locations, own: Ints | None) -> Iterator[_Part]:
        """Split a prediction between the blocks. A copy that the fit did not see has no data."""
        every, blocks = slice(None), self.regression.blocks
        if REPLICATE in marks_of(blocks[0].sites):
            count = math.prod(self.shape(own))
            which, rows = np.indices((count, len(new))).reshape(2, -1)
            sites = marked(
                new[rows], {**marks_of(new[rows]), REPLICATE: which if own is None else own}
            )
            yield _Part(self.krigers[0], sites, rows, (every, 0), (which, rows))
            return
        new, shared = without_mark(new, SHARED)
        own = own if shared is None else shared
        for block, kriger in zip(blocks, self.krigers, strict=True):
            if own is None:
                yield _Part(kriger, new, every, every, (block.replicates, every))
            elif (rows := np.flatnonzero(np.isin(own, block.replicates))).size:
                columns = np.arange(len(rows)), block.replicates.searchsorted(own[rows])
                yield _Part(kriger, new[rows], rows, columns, (0, rows))
        fitted = sum(len(block.replicates) for block in blocks)
        for number in () if own is None else np.unique(own[own >= fitted]):
            nothing = blocks[0].sites[:0], 1.0, self.designs[0][:0], np.zeros((0, 1))
            rows, kriger = np.flatnonzero(own == number), Kriger(self.joint, *nothing, self.root)
            yield _Part(kriger, new[rows], rows, (every, 0), (0, rows))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "krigers"}

    def _mean(self, targets: Targets, design: Matrix) -> Floats:
        """Return X beta plus the known effects of the basis terms."""
        return targets.covariates @ self.beta + self._known_effects(design)

    def _known_effects(self, design: Matrix) -> Floats | float:
        q = self.regression.n_effects
        return self.regression.scale * (design[:, :q] @ self.effects.mean[:q]) if q else 0.0


def _at(rows: Ints | slice, design: Matrix) -> Matrix:
    return design if isinstance(rows, slice) else design[rows]
