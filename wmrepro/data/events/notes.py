"""Notes on whatever in a set of events should qualify its fit, or rule it out."""

import math
from collections.abc import Iterator

import numpy as np

from wmrepro._arrays import Bools
from wmrepro._errors import InputError
from wmrepro._labels import spelled
from wmrepro.data.base import Integration, Note, unbounded
from wmrepro.data.events.nodes import NodeRegression, nodes_of
from wmrepro.data.events.periods import Key, Periods, is_a_time
from wmrepro.data.quadrature import MOST_NODES
from wmrepro.data.splitting import as_times
from wmrepro.formula.design import TermInput
from wmrepro.formula.values import days, is_dated, is_numeric
from wmrepro.inference.posterior.predictor import Posterior

# No fit has more periods than the first. Any data may have as many as the second.
_MOST_PERIODS, _FEW_PERIODS = 200, 30


def require_few(periods: Periods, n_edges: int) -> None:
    """Refuse periods so short that most would be empty, or that their nodes would be too many."""
    count, n = len(periods), len(periods.number)
    most = max(min(_MOST_PERIODS, n // 2, MOST_NODES // (3 * n_edges)), _FEW_PERIODS)
    if count > most and periods.keys:
        key = max(periods.keys, key=lambda key: key.codes.max())
        raise InputError(
            f"the {n:,} events fall into {count:,} periods by {' and '.join(periods.labels)}, and "
            f"each needs nodes of its own on all {n_edges:,} edges. For these data the limit is "
            f"{most:,} periods, so use longer ones{_coarser(key)}",
            column=key.expression.columns[0],
        )


def _coarser(key: Key) -> str:
    """Return advice on how to make about a dozen periods of a key."""
    name = key.name if key.name.isidentifier() or not key.expression.is_column else f"`{key.name}`"
    if is_dated(key.values):
        span = np.ptp(days(key.values))
        width = next((one for one in (1, 7, 30, 91) if span / one < _FEW_PERIODS - 1), None)
        example = f"floor(days({name})/{width})" if width else f"year({name})"
    elif is_numeric(key.values):
        example = f"floor({name}/{float(f'{np.ptp(key.values) / 12:.1g}'):g})"
    else:
        return ""
    return f". Write {example} wherever the formula has {name}, as in time={example}"


def on_periods(periods: Periods) -> Iterator[Note]:
    """Say what the formula's periods are, and whether some may be missing."""
    if not periods.keys:
        return
    names, sizes = " and ".join(periods.labels), np.bincount(periods.number)
    yield Note(
        f"The events fall into {len(periods):,} periods by {names}, with {sizes.min():,} to "
        f"{sizes.max():,} in each. The intensity is per period. If the periods differ in length, "
        "as an incomplete first or last one does, add the logarithm of their length as an offset.",
        warns=False,
    )
    for key in periods.doubtful:
        yield Note(
            f"{key.name} is no attribute of the edges, so each of its values is taken as a period "
            "in which the whole network was observed. Its coefficients only compare the numbers "
            "of events that have each value. If it describes places, add it to the network."
        )
    if gap := next(_gaps(periods), None):
        yield Note(
            f"{gap} A period without events is not part of the fit, so if it was observed, the "
            "intensity is too high. Longer periods avoid that."
        )


def _gaps(periods: Periods) -> Iterator[str]:
    """Yield sentences on periods that the others lead one to expect."""
    for key in periods.keys:
        values = periods.labels[key.name]
        times = as_times(key.name, TermInput(np.arange(len(values)), values), len(values))
        if times is not None and (is_a_time(key) or key.name in periods.times):
            times, first = np.unique(times, return_index=True)
            steps = np.diff(times)
            steps[(steps == 89) & (times[:-1] % 100 == 12)] = 1  # As from 201612 to 201701.
            for gap in np.flatnonzero(steps > 1.5 * np.quantile(steps, 0.5, method="lower")):
                ends = " and ".join(map(spelled, values.iloc[first[gap : gap + 2]]))
                yield f"No event has a value of {key.name} between {ends}."
    combinations = math.prod(int(key.codes.max()) + 1 for key in periods.keys)
    names = [key.name for key in periods.keys]
    if lacking := combinations - len(periods.labels[names].drop_duplicates()):
        keys = " and ".join(names)
        yield f"Of the {combinations:,} combinations of {keys}, there is no event in {lacking:,}."


def notes_on(posterior: Posterior, integration: Integration | None) -> Iterator[Note]:
    events = (regression := nodes_of(posterior)).events
    on_streets = regression.places.junction_of(events) < 0
    if len(regression.separated):
        yield _on_separation(regression, on_streets)
    if tied := int(regression.tied[on_streets].sum()):
        which = f"{on_streets.sum():,} events" + " on streets" * (not on_streets.all())
        ties = f"{tied:,} of the {which} share their point with another."
        yield Note(ties, warns=False)
    if integration and abs(integration.error) > integration.tolerance:
        yield Note(
            f"The intensity's integral was not refined beyond {integration.nodes:,} nodes, which "
            f"leave an error of about {abs(integration.error):.2g} in the log-likelihood."
        )


def _on_separation(nodes: NodeRegression, on_streets: Bools) -> Note:
    """Name the coefficients that only streets or junctions without events determine."""
    places, names = nodes.places, ", ".join(nodes.unbounded)
    if places.radius is not None and (on_streets.all() or not on_streets.any()):
        return Note(
            f"{'No' if on_streets.all() else 'Every'} event lies within {places.reach} of a "
            f"junction, so there is no finite estimate of {names}. A weak penalty keeps it finite, "
            "so its value, interval and test mean little. Check the distance and its unit."
        )
    sites, at_junction = nodes.sites[nodes.separated], nodes.family.at_junction[nodes.separated]
    vertices = places.graph.vertex_ids[sites.vertex[at_junction]]
    kinds = ("edges", "edge", sites.edge[~at_junction]), ("junctions", "vertex", vertices)
    reasons = {
        kind: f"{len(np.unique(ids)):,} {kind} have no events, the first being {one} {min(ids)}"
        for kind, one, ids in kinds
        if len(ids)
    }
    which = f"and only those {' and '.join(reasons)} determine it"
    return unbounded(nodes, f"{', and '.join(reasons.values())}, {which}")
