"""What the pipeline and the results ask of every kind of data."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from wmrepro._arrays import Bools, Floats, Ints, Seed, indexes_of, require_aligned
from wmrepro._errors import InputError, Option
from wmrepro._labels import spelled
from wmrepro._tables import Table, as_pandas
from wmrepro.arguments import FitArguments, PerRow
from wmrepro.families import FAMILIES, Family
from wmrepro.formula.design import Design
from wmrepro.formula.matrices import covariate_matrix
from wmrepro.formula.parsing import ParsedFormula
from wmrepro.formula.tables import columns_of, disputes, shared_lines, with_edges
from wmrepro.graph.locations import Locations, require_on
from wmrepro.graph.marks import marked
from wmrepro.graph.units import quantity
from wmrepro.inference.posterior.predictor import Posterior, Targets
from wmrepro.inference.regression.base import Regression
from wmrepro.inference.regression.latent import LatentRegression
from wmrepro.inference.uncertainty.widening import Widening
from wmrepro.inference.validation.folds import CrossValidation, Folds, Splits
from wmrepro.terms.base import Term
from wmrepro.terms.basis import BasisTerm
from wmrepro.terms.marking import Marking
from wmrepro.terms.marks import Level, Mark


class Note(NamedTuple):
    """A sentence that qualifies a fit. One on what the caller is likely to expect does not warn."""

    text: str
    warns: bool = True


class Integration(NamedTuple):
    """The number of `nodes`, the largest `spacing` between them, and the estimated `error`.

    That is what ever finer nodes would add to the log-likelihood. It should be within `tolerance`.
    """

    nodes: int
    spacing: float
    error: float
    tolerance: float


Refined = tuple[Posterior, Integration | None]


class Residuals(NamedTuple):
    """Arrays shaped like y, with NaN where there is none. `replicate` numbers a long y's rows.

    For events they have a row for each of the `periods`, if those have labels. `labels` are any
    further columns that describe the sites.
    """

    sites: Locations
    replicate: Ints | None
    observed: Floats
    predicted: Floats
    residual: Floats
    periods: pd.DataFrame | None = None
    labels: Mapping[str, Any] = {}


class Units(NamedTuple):
    """The responses that a variogram pairs, each with its site, replicate and `family` columns.

    Unit i has the covariates of the regression's row `row[i]`. Its mean is the sum of `weights`
    times mu, over the rows `members` whose `owner` is i.
    """

    sites: Locations
    replicate: Ints
    y: Floats
    family: Family
    row: Ints
    members: Ints
    owner: Ints
    weights: Floats


class Data(ABC):
    """The data of one fit, checked.

    Attributes
    ----------
    noun, has_values : what one of the `count` observations is called, and if it has a response.
    arguments : a copy of what was used, from which the same data follow.
    family : with the columns that were given.
    design : the formula applied to its table, or None for a fit of arrays.
    names : those of the coefficients.
    marking : what gives the sites their levels, slopes and times.
    from_edges : the formula's columns that are, or equal, those of `graph.table`.
    observed : the sites that have an observation.
    included_edges : the edges on which the model has a mean.
    indexes : those of the pandas objects among the arguments.
    """

    noun: str
    has_values: bool
    integrand = "intensity"
    count: int
    arguments: FitArguments
    design: Design | None = None
    names: Sequence[str] = ()
    from_edges: Sequence[str] = ()

    def __init__(
        self, arguments: FitArguments, parsed: ParsedFormula | None, terms: Sequence[Term]
    ) -> None:
        self.observed = np.ones(len(arguments.sites), dtype=bool)
        self.sites, self.graph = arguments.sites, arguments.sites.graph
        self._terms = [term for term in terms if isinstance(term, BasisTerm)]
        self.family = FAMILIES[arguments.family]
        self.included_edges = np.ones(self.graph.n_edges, dtype=bool)
        y, X, table, labels = arguments[1:5]
        rows = {"y": y if getattr(y, "ndim", 0) == 1 else None, "X": X, "data": table}
        columns = [name for name, column in self.family.columns.items() if not column.of_edges]
        rows |= {name: arguments.columns.get(name) for name in columns}
        self.indexes = indexes_of(rows | {"replicate": labels})
        require_aligned(self.indexes)
        labels = self._per_row(table, labels)
        names = getattr(labels, "name", None), arguments.replicate_column
        self.arguments = arguments._replace(
            y=as_pandas(y),
            X=as_pandas(X),
            replicate=None if labels is None else _label_array(labels),
            replicate_column=next((name for name in names if isinstance(name, str)), None),
        )
        self._read(parsed, terms)
        self._bind(terms)

    @classmethod
    def placed(cls, arguments: FitArguments) -> Locations:
        """Return the sites where the model takes them to be, for the terms to learn from."""
        if arguments.junctions is not None:
            raise InputError(
                Option("junctions"), f" is for the cox family, not for {arguments.family}"
            )
        return arguments.sites

    def _bind(self, terms: Sequence[Term]) -> None:
        """Let the terms learn from the rows to which the formula was applied."""
        self._effects: list[csr_array] = []
        if design := self.design:
            for term in self._terms:
                term.bind(design.term_inputs)
                self._effects.append(term.basis(design.term_inputs, len(design.y)).known)
        inputs = design.term_inputs if design else {}
        self.marking = Marking(terms, inputs, self.arguments.replicate is not None)

    @abstractmethod
    def _read(self, parsed: ParsedFormula | None, terms: Sequence[Term]) -> None:
        """Apply the formula, set the attributes, and leave only copies in `arguments`."""

    @abstractmethod
    def regression(self, noiseless: bool, integration: Integration | None = None) -> Regression:
        """Return the numbers for the likelihood, at the nodes of a saved `integration` if any."""

    def refine(self, fit: Posterior) -> Refined:
        """Fit again on finer nodes until they are fine enough. Exact data have none."""
        return fit, None

    @abstractmethod
    def splits(self, folds: Folds | Splits, rng: Seed) -> Splits:
        """Read the argument `folds`. What it returns serves any fit of the same data."""

    @abstractmethod
    def cross_validate(self, fit: Posterior, splits: Splits, refit: str) -> CrossValidation:
        """Predict each fold from its training rows."""

    @abstractmethod
    def residuals(self, fit: Posterior, rng: Seed) -> Residuals:
        """Return residuals that are standard normal if the model holds."""

    @abstractmethod
    def units(self, posterior: Posterior) -> Units:
        """Return the responses as a variogram takes them."""

    @abstractmethod
    def notes(self, posterior: Posterior, integration: Integration | None) -> Iterator[Note]:
        """Yield notes on whatever in these data should qualify the fit."""

    @abstractmethod
    def covariates_seen(self) -> tuple[Ints, pd.DataFrame]:
        """Return the edge and the covariates of each place that was observed."""

    @abstractmethod
    def responses(self) -> tuple[ArrayLike, ...]:
        """Return arrays that two fits must share for their scores to be comparable."""

    def scored_periods(self) -> Ints | None:
        """Where scores are per period, return for each observation the first in its period."""
        return None

    def expected_counts(
        self,
        posterior: Posterior,
        widening: Widening | None,
        level: float | None,
        size: int,
        rng: Seed,
        periods: pd.DataFrame | None = None,
        own: Ints | None = None,
        of: str = "edges",
    ) -> pd.DataFrame:
        """Return the table of `Fit.expected_counts`. `own` numbers the `periods`' replicates."""
        kinds = 'family="cox" and for counts along spans'
        raise ValueError(f"expected counts are for {kinds}, not for this {self.family.name} fit")

    def tallies(self) -> dict[str, int]:
        """Return the number of observations of each kind, if a summary should tell them apart."""
        return {}

    def on_integrals(self, rule: Integration | None) -> Iterator[str]:
        """Yield the summary's sentences on how the data's integrals were taken."""
        if rule:
            spacing = quantity(float(f"{rule.spacing:.3g}"), self.graph.unit)
            yield (
                f"The {self.integrand} is integrated over {rule.nodes:,} nodes at most {spacing} "
                f"apart, with an estimated error of {abs(rule.error):.2g} in the log-likelihood."
            )

    def design_rows(self, fit: Posterior) -> Ints:
        """Return the row of the `design` behind each row of the fit's regression."""
        return np.arange(len(fit.regression.sites))

    def doubts(self) -> list[str]:
        """Return sentences on whatever in the formula's columns may not be meant."""
        if not (design := self.design):
            return []
        repeats = shared_lines(self.sites, self.arguments.table, design.parsed.responses)
        return [*design.doubts, *disputes(self.graph, self.from_edges), *repeats]

    def lacking_on_edges(self, given: Collection[str] = ()) -> list[str]:
        """Name the columns that a prediction needs, which are neither the edges' nor `given`."""
        needed = [*self.design.variables, *self.marking.columns] if self.design else self.names
        known = {*self.from_edges, *given} if self.design else ()
        return [name for name in dict.fromkeys(needed) if name not in known]

    def known_edges(self, given: Collection[str] = ()) -> Bools | None:
        """Mark the edges where `graph.table` and some `given` columns suffice for a prediction.

        None says that they lack a covariate, a slope, a time or the level of a field.
        """
        if self.lacking_on_edges(given):
            return None
        if not (design := self.design):
            return self.included_edges
        known = self.marked_edges(given)
        if not set(design.variables) - set(given):
            return known
        seen, first = self.covariates_seen()[1], np.zeros(self.graph.n_edges, dtype=np.int64)
        usual = {name: seen[name].array[first] for name in design.variables if name in given}
        return known & design.usable(self.graph.table.assign(**usual))

    def marked_edges(self, given: Collection[str] = ()) -> Bools:
        """Mark the edges that lack none of their attributes in by=, slope= and time=."""
        names = [x for x in self.marking.columns if x in self.from_edges and x not in given]
        complete = self.graph.table[names].notna().all(axis=1).to_numpy() if names else True
        return self.included_edges & complete

    def targets(
        self, new: Locations, X: ArrayLike | None, data: Table | None, pooled: bool = False
    ) -> Targets:
        """Return new sites with their covariates. `pooled` is as for `BasisTerm.basis`."""
        require_on(self.graph, new, "new")
        X, offset, bases, names = as_pandas(X), np.zeros(len(new)), [], list(self.names)
        if design := self.design:
            if isinstance(X, pd.DataFrame) and data is None:
                X, data = None, X
            frame = with_edges(data, new, self.graph, self.from_edges)
            inputs = design.new_term_inputs(frame, len(new))
            bases = [term.basis(inputs, len(new), pooled) for term in self._terms]
            new = marked(new, self.marking.of_new(inputs, len(new), pooled))
            if X is None:
                X, offset = design.mean_terms(frame, len(new))
                if others := len(names) - len(design.names):  # Such as those of junctions.
                    X = np.pad(X, ((0, 0), (0, others)))
            elif design.offset is not None:
                raise ValueError("this fit has an offset, so give data= in place of X")
        elif data is not None:
            raise ValueError("this fit had no formula, so give the new covariates as X")
        elif (X is None) != (not names):
            shape = f"have shape ({len(new)}, {len(names)})" if names else "be None"
            raise ValueError(f"this fit has {len(names)} covariates, so X must {shape}")
        if names and isinstance(X, pd.DataFrame) and set(X.columns) >= set(names):
            X = X[names]
        return Targets(new, covariate_matrix(X, len(new), names)[0], offset, bases)

    def marked(self, new: Locations, data: Table | None, usual_slopes: bool = False) -> Locations:
        """Return new sites with the levels, slopes and times that `data` or the edges give.

        With `usual_slopes`, a slope that neither gives takes its mean over the observations.
        """
        frame, n = with_edges(data, new, self.graph, self.from_edges), len(new)
        expressions = [mark.expression for mark in self.marking.marks.values()]
        inputs = self.design.inputs_in(frame, n, expressions) if self.design else {}
        return marked(new, self.marking.of_new(inputs, n, usual_slopes=usual_slopes))

    def period_marks(self) -> list[Mark]:
        """Return the levels and the times that differ between maps. The edges give any others."""
        marks, of_edges = self.marking.periods, set(self.from_edges)
        marks = [mark for mark in marks if not set(mark.expression.columns) <= of_edges]
        return sorted(marks, key=lambda mark: not isinstance(mark, Level))

    def as_arguments(self, covariates: Table | None) -> tuple[Table | None, Table | None]:
        """Return X and data for `targets`, where one argument serves fits of both kinds."""
        return (None, covariates) if self.design else (covariates, None)

    def _table(self, data: Table | None, names: list[str]) -> pd.DataFrame:
        """Return the caller's table, with those of these columns that only `graph.table` has."""
        if (frame := with_edges(data, self.sites, self.graph, names)) is None:
            needs = "a formula needs data=, a table with one row a site"
            raise ValueError(f"to find {', '.join(names)}, {needs}")
        hint = f", and those of graph.table are {', '.join(known := self.graph._columns)}"
        columns_of(frame, len(self.sites), names, hint if known else "")
        return frame

    def _per_row(self, data: Table | None, value: PerRow) -> Any:
        return self._table(data, [value])[value] if isinstance(value, str) else as_pandas(value)


def _label_array(labels: Any) -> ArrayLike:
    """Return a copy, in which a column with lists among its labels has the text of each."""
    is_mixed = isinstance(labels, pd.Series) and labels.dtype == object
    if is_mixed and any(isinstance(label, list | np.ndarray) for label in labels):
        labels = labels.map(spelled, na_action="ignore")
    return np.array(labels)


def unbounded(regression: LatentRegression, reason: str) -> Note:
    """Return the note on coefficients that the data would send to infinity."""
    return Note(
        f"There is no finite estimate of {', '.join(regression.unbounded)}, since {reason}. A weak "
        "penalty keeps it finite, so its value, interval and test mean little. Merge that level "
        "with another, or use a random intercept."
    )
