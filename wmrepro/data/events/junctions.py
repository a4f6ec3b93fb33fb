"""The predictor at the junctions, from their own formula and from what their arms have."""

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np
import pandas as pd
from scipy.sparse import block_diag, csr_array, eye_array, vstack

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro._errors import InputError, Option
from wmrepro._labels import spelled
from wmrepro.data.events.places import Places
from wmrepro.formula.arms import SUMMARIES, summarised
from wmrepro.formula.design import Design
from wmrepro.formula.matrices import covariate_matrix, require_independent
from wmrepro.formula.parsing import ParsedFormula, parse
from wmrepro.formula.smoothed import adds_a_line
from wmrepro.formula.tables import disputes, renumbered
from wmrepro.graph.attributes import column_of
from wmrepro.graph.marks import marked, marks_of
from wmrepro.inference.posterior.predictor import Targets
from wmrepro.terms.base import Term
from wmrepro.terms.basis import Basis, BasisTerm
from wmrepro.terms.junction_effects import JunctionEffects
from wmrepro.terms.reading import naming
from wmrepro.terms.repetition import RepeatedTerm

_EQUAL = 1e-12  # Relative to the largest value of a covariate.


class JunctionPredictor:
    """Gives each junction a row like that of a node, in each period.

    Covariates and smooths of the edges' attributes are the streets' own, and those of the periods
    are `shared`. A junction takes its arms' mean of the random effects, of each slope, and of the
    exponential of the offset. It takes their commonest level and time. `JunctionEffects` are the
    junctions' alone.

    Parameters
    ----------
    streets : the formula applied to all the edges, period after period.
    periods : a row for each, with the columns of the events' table.

    Attributes
    ----------
    names : those of the junctions' coefficients, which follow the streets'.
    doubts : sentences on what may not be meant.
    """

    def __init__(
        self, places: Places, streets: Design, periods: pd.DataFrame, terms: Sequence[Term]
    ) -> None:
        self._places, graph = places, places.graph
        X = streets.X.reshape(len(streets.X) // graph.n_edges, graph.n_edges, -1)
        seen = X[:, streets.rows[streets.rows < graph.n_edges]]
        _require_streets(places, seen, X[:, places.has_street], streets.names)
        least = _EQUAL * np.abs(seen).max(axis=(0, 1))
        of_edges = (np.ptp(seen, axis=1) > least).any(axis=0)
        self._is_shared = ~of_edges & (np.ptp(seen[:, 0], axis=0) > least)
        self.shared = list(compress(streets.names, self._is_shared))
        self._slopes = {t.slope.name for t in terms if isinstance(t, RepeatedTerm) and t.slope}
        self._terms = {t: _is_shared(t, periods) for t in terms if isinstance(t, BasisTerm)}
        for term in self._terms:
            if isinstance(term, JunctionEffects):
                term.effect_names = list(map(spelled, graph.vertex_ids[places.vertices]))

        parsed = streets.parsed.junction or parse("~ 1", has_response=False)
        with naming(f"junction({parsed.text[2:]})"):
            self._table = _attributes(parsed, places, periods)
            frame, ids = self._frame(periods), graph.vertex_ids[places.vertices]
            with renumbered(np.arange(len(frame)), lambda row: f"vertex {ids[row % len(ids)]}"):
                self._design = design = Design(parsed, frame, len(frame))
                names = covariate_matrix(design.X, len(frame), design.names)[1]
        self._averaged: list[int] = []
        if streets.parsed.junction is None:
            means = self._means(len(X)) @ np.concatenate(X[:, places.arm_edge])
            self._averaged = list(_independent(means, self._is_shared, of_edges))
        names += [f"mean({streets.names[column]})" for column in self._averaged]
        self.names = [f"junction.{name}" for name in names]
        used = dict.fromkeys(name for _, one in parsed.summaries.values() for name in one.columns)
        self.doubts = [*design.doubts, *disputes(graph, used)]

    def in_place_of_arms(self, found: Targets, periods: pd.DataFrame) -> Targets:
        """Replace the last rows, which are all the arms in each of the `periods`, by junctions."""
        means, places, p = self._means(len(periods)), self._places, len(self._is_shared)
        n, junction = len(found.sites) - means.shape[1], self._junctions(len(periods))
        own, offset = self._design.mean_terms(self._frame(periods), means.shape[0])
        arms, streets = means @ found.covariates[n:, :p], found.covariates[:n, :p]
        at_junctions = np.hstack([arms * self._is_shared, own, arms[:, self._averaged]])
        X = np.vstack([np.pad(streets, ((0, 0), (0, len(self.names)))), at_junctions])
        offset = offset + np.log(means @ np.exp(found.offset[n:]))

        bases = []
        for basis, (term, is_shared) in zip(found.bases, self._terms.items(), strict=True):
            if isinstance(term, JunctionEffects):
                each = [eye_array(len(places.vertices))] * len(periods)
                known = csr_array(vstack([basis.known[:n], *each]))
                bases.append(Basis(known, known[:, :0]))
                continue
            part = means if is_shared else csr_array(means.shape)
            whole = block_diag([eye_array(n), part], format="csr")
            bases.append(Basis(*(csr_array(whole @ design) for design in basis)))
        marks = {}
        for name, values in marks_of(found.sites).items():
            is_slope = name in self._slopes
            theirs = means @ values[n:] if is_slope else _commonest(values[n:], junction)
            marks[name] = np.append(values[:n], theirs)
        sites = places.sites[np.tile(np.arange(len(places.sites)), len(periods))]
        edge = np.append(found.sites.edge[:n], sites.edge)
        sites = places.graph.locations(edge, np.append(found.sites.distance[:n], sites.distance))
        return Targets(marked(sites, marks), X, np.append(found.offset[:n], offset), bases)

    def _junctions(self, n_periods: int) -> Ints:
        """Return the row of each arm's junction, period after period."""
        firsts = len(self._places.vertices) * np.arange(n_periods)
        return np.add.outer(firsts, self._places.arm_junction).ravel()

    def _means(self, n_periods: int) -> csr_array:
        """Return the matrix that averages over the arms of each junction in each period."""
        junction = self._junctions(n_periods)
        return csr_array((1 / np.bincount(junction)[junction], (junction, range(len(junction)))))

    def _frame(self, periods: pd.DataFrame) -> pd.DataFrame:
        period, junction = np.indices((len(periods), len(self._table))).reshape(2, -1)
        frame = periods.iloc[period].reset_index(drop=True)
        return frame.assign(**{str(name): x.array[junction] for name, x in self._table.items()})


def _require_streets(places: Places, whole: Floats, left: Floats, names: list[str]) -> None:
    """Refuse a reach that takes away all the edges which would determine some coefficient."""
    if names and (count := whole.shape[1] - left.shape[1]):
        require_independent(np.concatenate(whole), names, "on every edge")
        try:
            require_independent(np.concatenate(left), names, "on every edge")
        except ValueError as error:
            fault = f"{count:,} edges lie wholly within {places.reach} of junctions, and without "
            advice = ". Merge levels, or lower ", Option("junctions")
            raise InputError(fault, "them ", error, *advice) from None


def _attributes(parsed: ParsedFormula, places: Places, periods: pd.DataFrame) -> pd.DataFrame:
    """Return the degree and the summaries of each junction. Other columns must be the periods'."""
    graph = places.graph
    columns: dict[str, Floats | Ints] = {"degree": graph.degrees[places.vertices]}
    for name, summary in parsed.summaries.items():
        edges = pd.DataFrame({one: column_of(graph, one) for one in summary.argument.columns})
        with renumbered(np.arange(graph.n_edges), "edge {}".format):
            columns[name] = summarised(summary, edges, places.arm_edge, places.arm_junction)
    for name in (name for name in parsed.covariates if name not in (*columns, *periods)):
        if name in graph._columns:
            advice = f"as in max({name}) or any({name} == 'label')"
            fault = f"each arm has its own {name}, so sum them up by {', '.join(SUMMARIES[:-1])}"
            raise InputError(f"{fault} or {SUMMARIES[-1]}, {advice}", column=name)
        raise InputError(
            f"{name} is not known at a junction, which has only its degree, summaries of its arms' "
            "attributes, and those columns of the periods that the rest of the formula uses",
            column=name,
        )
    return pd.DataFrame(columns)


def _is_shared(term: BasisTerm, periods: pd.DataFrame) -> bool:
    """Say whether a term is a random effect, or else a smooth of the periods' columns alone."""
    factors = term.covariates.factors.values() if term.is_in_mean and term.covariates else ()
    return all(name in periods for factor in factors for name in factor.columns)


def _independent(X: Floats, given: Bools, candidates: Bools) -> Iterator[int]:
    """Yield each candidate column that a constant and the columns so far do not already give."""
    chosen, least = given.copy(), _EQUAL * np.abs(X).max(axis=0)
    for column in np.flatnonzero(candidates & (np.ptp(X, axis=0) > least)).tolist():
        if adds_a_line(X[:, chosen], X[:, column]):
            chosen[column] = True
            yield column


def _commonest(values: Floats, groups: Ints) -> Floats:
    """Return the commonest value of each group, or the least of several."""
    pairs, counts = np.unique(groups + 1j * values, return_counts=True)
    order = np.lexsort((-counts, pairs.real))
    return pairs.imag[order][np.unique(pairs.real[order], return_index=True)[1]]
