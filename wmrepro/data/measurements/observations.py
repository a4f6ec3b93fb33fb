"""Measurements as the data of a fit: a value of the response at each site."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from wmrepro._arrays import Bools, Floats, Ints, Seed, as_floats
from wmrepro._errors import InputError, Option, Row
from wmrepro._limits import signs
from wmrepro._observations import response
from wmrepro.data.base import Data, Integration, Units
from wmrepro.data.measurements import censoring, cross_validation, notes
from wmrepro.data.splitting import by_column, by_time, is_named
from wmrepro.families.gaussian import Gaussian
from wmrepro.families.latent import LatentFamily
from wmrepro.formula.design import Design, TermInput
from wmrepro.formula.matrices import covariate_matrix
from wmrepro.formula.parsing import ParsedFormula
from wmrepro.formula.tables import columns_of, equal_to_edges, with_edges
from wmrepro.graph import Locations
from wmrepro.graph.marks import marked
from wmrepro.inference.posterior.predictor import Posterior
from wmrepro.inference.regression.base import Regression
from wmrepro.inference.regression.blocks import entries
from wmrepro.inference.regression.gaussian import GaussianRegression
from wmrepro.inference.regression.latent import LatentRegression
from wmrepro.inference.validation.folds import Folds, Splits, splits_of
from wmrepro.terms.base import Term
from wmrepro.terms.marks import Time


class Observations(Data):
    """The response comes from a formula and its table, or as numbers beside a matrix X."""

    noun, has_values = "observation", True
    cross_validate = staticmethod(cross_validation.cross_validate)
    residuals, notes = staticmethod(cross_validation.residuals), staticmethod(notes.notes_on)
    _X: Floats | None
    _offset: Floats | None

    def _read(self, parsed: ParsedFormula | None, terms: Sequence[Term]) -> None:
        arguments, n, table = self.arguments, len(self.sites), None
        named = [key for key, x in arguments.columns.items() if x is not None]
        given = {key: self._numbers(key) for key in named if key != "censored"}
        flags = self._per_row(arguments.table, arguments.columns.get("censored"))
        family, written = type(self.family)(**given), np.zeros(n)
        kept = np.logical_not(family.uninformative(np.full(n, np.nan)))
        X = None if arguments.X is None else as_floats(arguments.X, "X").copy()
        if parsed:
            if X is not None:
                raise ValueError("give covariates either in the formula or as X, not both")
            numeric, written = censoring.written_sides(parsed, table := self._used_columns(parsed))
            self.design = design = self._design(parsed, numeric, kept)
            self.from_edges = equal_to_edges(table, self.sites, design.rows, parsed.predictors)
            y, self._X, self.names, self._offset = design.y, design.X, design.names, design.offset
        elif arguments.table is not None:
            raise ValueError('data= goes with a formula, such as "y ~ x", in place of y')
        else:
            y, self._offset = np.where(kept, response(arguments.y, n), np.nan), None
            self._X, self.names = X, covariate_matrix(arguments.X, n, arguments.names, slice(0))[1]
        y, columns = family.rounded(y), given | self._totals(given)
        family = type(family)(**{name: family.rounded(x) for name, x in columns.items()})
        self._y = np.where(family.uninformative(y), np.nan, y)
        self.count = int(np.count_nonzero(seen := ~np.isnan(self._y)))
        self.observed = np.asarray(np.atleast_2d(seen).any(axis=0))
        checked = {name: self._checked(name, values) for name, values in family.row_values.items()}
        self.family = type(family)(**{name: x for name, x in checked.items() if x is not None})
        self.family = self.family.suited_to(self._y)
        sides = censoring.combined(flags, written * kept, self.observed | ~kept) * self.observed
        self.family = censoring.censored_family(self.family, sides, parsed, self._y)
        flagged = {} if flags is None else {"censored": signs(sides)}
        self.arguments = arguments._replace(
            y=arguments.y if parsed else self._y, X=X, table=table, columns={**given, **flagged}
        )

    def regression(self, noiseless: bool, integration: Integration | None = None) -> Regression:
        return self._regression(self.sites, self._X, self._offset, self._effects, noiseless)

    def _design(self, parsed: ParsedFormula, table: pd.DataFrame, kept: Bools) -> Design:
        return Design(parsed, table, len(self.sites), kept)

    def _regression(
        self,
        sites: Locations,
        X: Floats | None,
        offset: Floats | None,
        effects: Sequence[csr_array],
        noiseless: bool,
    ) -> Regression:
        n, labels = len(sites), self.arguments.replicate
        marks = self.marking.of_fit(self.design.term_inputs if self.design else {}, n, labels)
        numbers = marked(sites, marks), self._y, X
        others: tuple[Any, ...] = self.names, labels, offset, effects
        if isinstance(self.family, LatentFamily):
            return LatentRegression(*numbers, self.family, *others)
        assert isinstance(self.family, Gaussian)
        return GaussianRegression(*numbers, self.family, *others, noiseless=noiseless)

    def doubts(self) -> list[str]:
        table, design = self.arguments.table, self.design
        limits = censoring.on_covariates(design.parsed, pd.DataFrame(table)) if design else ()
        return [*super().doubts(), *limits]

    def splits(self, folds: Folds | Splits, rng: Seed) -> Splits:
        if not is_named(folds):
            return splits_of(folds, self.sites, self._y, rng)
        n, observed, arguments = len(self.sites), np.flatnonzero(self.observed), self.arguments
        if folds == "future":
            inputs = self.design.term_inputs if self.design else {}
            marks = [(mark, mark.expression.name) for mark in self.marking.periods]
            times = {name: inputs[name] for mark, name in marks if isinstance(mark, Time)}
            levels = {name: inputs[name] for _, name in marks}
            if arguments.replicate is not None:
                levels["replicate"] = TermInput(np.arange(n), arguments.replicate)
            return by_time(times, levels, n, observed)
        table = {folds: arguments.replicate} if folds == arguments.replicate_column else None
        table = with_edges(table or arguments.table, self.sites, self.graph, [folds])
        return by_column(folds, table, observed)

    def units(self, posterior: Posterior) -> Units:
        seen, which, rows = entries(self._y, posterior.regression.replicate)
        y, family, n = self._y.ravel()[seen], posterior.family.take(rows), len(rows)
        return Units(self.sites[rows], which, y, family, rows, rows, np.arange(n), np.ones(n))

    def tallies(self) -> dict[str, int]:
        sides = {"below a limit": -1, "above a limit": 1}
        counts = {name: int(np.sum(self.family.sides == side)) for name, side in sides.items()}
        return {f"censored {name}": count for name, count in counts.items() if count}

    def covariates_seen(self) -> tuple[Ints, pd.DataFrame]:
        covariates = self.arguments.table if self.design else self._X
        table = pd.DataFrame(covariates, index=range(len(self.sites)))
        return self.sites.edge[self.observed], table[self.observed]

    def responses(self) -> tuple[ArrayLike, ...]:
        return self.sites.edge, self.sites.distance, self._y, self.family.sides

    def _totals(self, given: dict[str, Floats]) -> dict[str, Floats]:
        """Return the family's column that follows from a left side cbind(successes, failures)."""
        design, name = self.design, self.family.total_column
        if design is None or design.totals is None or name is None:
            return {}
        if name in given:
            raise InputError("cbind() gives the number of trials, so leave out ", Option(name))
        failures = self.family.rounded(design.totals - design.y)
        if (bad := np.flatnonzero((failures < 0) | (failures % 1 > 0))).size:
            fault = f"in cbind(successes, failures), the failures are {failures[bad[0]]:.15g} "
            raise InputError(fault, Row(bad[0]), ", but must be a whole number from 0 up")
        return {name: design.totals}

    def _used_columns(self, parsed: ParsedFormula) -> pd.DataFrame:
        """Return a copy of the formula's columns. Inside an expression, pi needs none."""
        names = [name for name in parsed.responses if name != "pi"] + parsed.predictors
        frame = self._table(self.arguments.table, names)
        if "pi" in frame and any("pi" in part.columns for part in parsed.parts):
            names.append("pi")
        return columns_of(frame, len(self.sites), names or ["pi"]).copy()

    def _numbers(self, name: str) -> Floats:
        """Return a copy of one of the family's columns, with a number for each site."""
        values = self._per_row(self.arguments.table, self.arguments.columns[name])
        if isinstance(values, pd.Series):
            values = values.astype(object).where(values.notna(), np.nan)
        array, n = as_floats(values, name), len(self.sites)
        if array.shape not in ((), (n,)):
            raise ValueError(f"{name} must have one value a site, shape ({n},), not {array.shape}")
        return np.broadcast_to(array, n).copy()

    def _checked(self, name: str, values: Floats) -> Floats | None:
        """Return a family's column, with its default where unobserved. None says all have it."""
        noun, _, default, _ = self.family.columns[name]
        if (bad := np.flatnonzero(self.observed & ~((values >= 0) & (values < np.inf)))).size:
            found = "missing" if np.isnan(values[bad[0]]) else f"{values[bad[0]]:g}"
            rule = ", but must be finite and at least 0"
            raise InputError(f"the {noun} is {found} ", Row(bad[0]), rule, option=name)
        values = np.where(self.observed, values, default)
        return values if (values != default).any() else None
