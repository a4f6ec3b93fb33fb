"""From points on a map to the nearest locations on a graph."""

from collections import UserString
from collections.abc import Callable
from typing import Any

import numpy as np

from wmrepro._arrays import Bools, Floats, Ints, as_floats, parameter
from wmrepro._errors import InputError, Message, Option, Row
from wmrepro._optional import optional
from wmrepro._tables import as_pandas
from wmrepro.graph import crs as reference
from wmrepro.graph import units
from wmrepro.graph.geometry import Geometry
from wmrepro.graph.locations import Locations, require_geometry
from wmrepro.graph.metric_graph import MetricGraph
from wmrepro.graph.nearby import Feet, SegmentIndex, first_of_each, rounding

Namer = Callable[[int], Row]  # Takes the position of a point to its row in the caller's data.
_CRS = Option("crs")
_BATCH = 20_000


def map_unit(graph: MetricGraph) -> tuple[float, str | None]:
    """The factor from `geometry.lengths` to the unit of snapping distances, and its name."""
    geometry = require_geometry(graph, "snap points")
    if (drawn := _drawn_unit(graph)) is not None:
        unit = units.symbol(graph.unit) or drawn
        return units.metres(drawn) / units.metres(unit), unit
    to_scale = np.allclose(geometry.lengths, graph.lengths, rtol=0.01, atol=0)
    return 1.0, graph.unit if to_scale else None


def _drawn_unit(graph: MetricGraph) -> str | None:
    """The unit of `geometry.lengths`, if it is known."""
    if graph.geometry is not None and graph.geometry.crs is not None:
        return "m"
    return None if graph.source is None else graph.source._plane_unit


def neighbourhood(graph: MetricGraph) -> float:
    """Points further away are plainly elsewhere: a tenth of the extent, or a typical line."""
    geometry = require_geometry(graph, "snap points")
    extent = np.hypot(*np.ptp(geometry.flattened(geometry.points), axis=0))
    return float(max(extent / 10, np.median(geometry.lengths))) * map_unit(graph)[0]


def is_near(graph: MetricGraph, points: Floats, crs: Any, max_distance: float) -> Bools:
    """(n,) whether `snap` would take each point."""
    geometry = require_geometry(graph, "snap points")
    gap = _place(geometry, *_referenced(graph, points, crs))[2]
    return np.isfinite(gap) & (
        gap <= limit_of(max_distance) / map_unit(graph)[0] + rounding(geometry)
    )


def snap(
    graph: MetricGraph,
    points: Any,
    crs: Any = None,
    max_distance: float | None = None,
    where: Namer = lambda row: Row(row, f"row {row}"),
    advice: str = "",
) -> Locations:
    """Do the work of `MetricGraph.snap`. Errors name a row by `where`, and may add `advice`."""
    geometry = require_geometry(graph, "snap points")
    limit = limit_of(max_distance)
    given, own_crs = coordinates_of(as_pandas(points), where)
    given, source = _referenced(graph, given, own_crs if crs is None else crs)
    scale, unit = map_unit(graph)
    placed, flat, gap = _place(geometry, given, source)
    slack = rounding(geometry)
    refused = ~np.isfinite(gap) | (gap > limit / scale + slack)
    if refused.any() or (source is not None and len(gap) > 0):
        _diagnose(graph, given, source, gap, where, bool(refused.any()))
    if refused.any():
        rows = np.flatnonzero(refused)
        row, others = rows[0], ", ".join(str(where(other).text) for other in rows[1:4])
        fault = _fault(where(row), _at(given[row]))
        if not np.isfinite(gap[row]):
            reason = f" is not a place in {reference.crs_name(source)}; correct it, or say with "
            raise InputError(fault, reason, _CRS, " what the coordinates are in")
        more = f" ({len(rows):,} points in all; next: {others})" if others else ""
        reason = f" is {units.quantity(gap[row] * scale, unit)} from the network, beyond "
        # A value that is a str would be shown in quotation marks.
        beyond = Option("max_distance", UserString(units.quantity(limit, unit)))
        fix = Message("; correct or remove such rows, check ", _CRS, ", or raise ")
        raise InputError(fault, reason, beyond, more, fix, Option("max_distance"), advice)

    edge, fraction = np.empty(len(gap), dtype=np.int64), np.empty(len(gap))
    for first in range(0, len(gap), _BATCH):
        batch = slice(first, first + _BATCH)
        edge[batch], fraction[batch] = _nearest(geometry, flat[batch], gap[batch])
    along = fraction * geometry.lengths[edge]
    fraction[geometry.lengths[edge] - along <= slack] = 1.0
    fraction[along <= slack] = 0.0
    sites = Locations(graph, edge, fraction * graph.lengths[edge])
    sites._set(moved=geometry.distances(placed, geometry.interpolate(edge, fraction)) * scale)
    return sites


def on_the_plane(graph: MetricGraph, points: Floats, crs: Any) -> Floats:
    """Return points of this CRS on the plane of `geometry.flattened`. One nowhere is not finite."""
    geometry = require_geometry(graph, "snap points")
    return geometry.flattened(_reprojected(geometry, *_referenced(graph, points, crs)))


def diagnose(graph: MetricGraph, points: Floats, crs: Any, row: Row) -> None:
    """Raise an error that names the cause, if a row's points would fit when read otherwise."""
    given, source = _referenced(graph, points, crs)
    gap = _place(require_geometry(graph, "snap points"), given, source)[2]
    _diagnose(graph, given, source, gap, lambda _: row, True)


def coordinates_of(points: Any, where: Namer) -> tuple[Floats, Any]:
    """Return the (n, 2) coordinates of an array, shapely points or GeoPandas, and their CRS."""
    crs = getattr(points, "crs", None)
    values = getattr(points, "geometry", points)
    try:
        array = np.atleast_1d(np.asarray(values))
    except ValueError:
        raise ValueError("points must have shape (n, 2), but its rows differ in length") from None
    if array.dtype == object and array.ndim == 1:
        xy = _from_shapes(array, where)
    else:
        xy = np.atleast_2d(as_floats(values, "points")) if array.size else np.empty((0, 2))
    if xy.ndim != 2 or xy.shape[1] not in (2, 3):
        raise ValueError(f"points must have shape (n, 2), not {array.shape}")
    xy = xy[:, :2]
    if not (finite := np.isfinite(xy).all(axis=1)).all():
        reason = " has a missing or infinite coordinate; fill it in or remove the row"
        raise _fault(where(int(np.argmin(finite))), reason)
    return xy, crs


def _fault(row: Row, *parts: str | Option) -> InputError:
    """Return the error about a point, whose message is its row's name followed by `parts`."""
    return InputError(str(row.text), *parts, row=row.number)


def _at(point: Floats) -> str:
    return f", at ({point[0]:.10g}, {point[1]:.10g}),"


def limit_of(max_distance: float | None) -> float:
    if max_distance is None or max_distance == np.inf:
        return np.inf
    return parameter(max_distance, "max_distance", or_equal=True)


def _referenced(graph: MetricGraph, points: Floats, crs: Any) -> tuple[Floats, str | None]:
    """Return the points, in the network's unit if both are on a local plane, and their CRS."""
    own, source = require_geometry(graph, "snap points").crs, reference.crs_text(crs)
    if source is not None and own is None:
        fault = f"the points are in {reference.crs_name(source)}, but the network has no CRS; "
        advice = "read the network with ", _CRS, ", or give the points ", Option("crs", "plane")
        raise InputError(fault, *advice, " if both are on one plane")
    if own is None and (theirs := reference.plane_unit(crs)) and (ours := _drawn_unit(graph)):
        points = points * (units.metres(theirs) / units.metres(ours))
    return points, source or own


def _from_shapes(shapes: Any, where: Namer) -> Floats:
    shapely = optional("shapely")
    shapes = np.where(shapely.is_geometry(shapes), shapes, None)
    single = shapely.get_num_coordinates(shapes) == 1
    if not single.all():
        row = int(np.argmin(single))
        shape = shapes[row]
        found = "has no point" if shape is None or shape.is_empty else f"is a {shape.geom_type}"
        raise _fault(where(row), f" {found}; give each row one point, or remove it")
    return np.asarray(shapely.get_coordinates(shapes))


def _reprojected(geometry: Geometry, given: Floats, source: str | None) -> Floats:
    if source is None or geometry.crs is None:
        return given
    if reference.is_geographic(source):
        real = reference.could_be_degrees(reference.to_degrees(given, source))
        given = np.where(real[:, None], given, np.nan)
    return reference.reproject(given, source, geometry.crs)


def _place(geometry: Geometry, given: Floats, source: str | None) -> tuple[Floats, Floats, Floats]:
    """Points in the graph's CRS, on its plane, and their distances (infinite if nowhere)."""
    flat = geometry.flattened(placed := _reprojected(geometry, given, source))
    finite = (np.abs(flat) < 1e150).all(axis=1)
    gap = np.full(len(given), np.inf)
    gap[finite] = SegmentIndex.of(geometry).nearest_distance(flat[finite])
    return placed, flat, gap


def _diagnose(
    graph: MetricGraph, given: Floats, source: str | None, gap: Floats, where: Namer, refusing: bool
) -> None:
    """Name the cause, if points that are far from the network would fit it when read otherwise."""
    geometry = require_geometry(graph, "snap points")
    near = geometry._cached("neighbourhood", lambda: neighbourhood(graph) / map_unit(graph)[0])
    far = np.flatnonzero(gap > near * (1 if refusing else 10))[:100]
    if not len(far):
        return
    sample, row = given[far], int(far[0])
    fault = _fault(where(row), _at(given[row]), " is far from the network")

    def fits(points: Floats, crs: str | None) -> bool:
        return bool(np.median(_place(geometry, points, crs)[2]) <= near)

    if fits(sample[:, ::-1], source):
        names = "longitude and latitude" if reference.is_geographic(source) else "x and y"
        reason = f", but would be near it the other way round: {names} seem to be swapped; "
        raise InputError(fault, reason, f"{names.split()[0]} comes first")
    if geometry.crs is not None:
        for other in (reference.LONGITUDE_LATITUDE, geometry.crs):
            for points, remark in ((sample, ""), (sample[:, ::-1], ", and swapped")):
                if other != source and fits(points, other):
                    reason = f" in {reference.crs_name(source)}; the coordinates seem to be in "
                    reason += f"{reference.crs_name(other)}{remark}; if so, say it with "
                    raise InputError(fault, reason, _CRS)


def _nearest(geometry: Geometry, points: Floats, gap: Floats) -> tuple[Ints, Floats]:
    """The nearest line and the fraction along it, with ties broken by position and not by row."""
    slack = rounding(geometry)
    feet = SegmentIndex.of(geometry).within(points, gap * (1 + 1e-12) + slack)
    feet = _true_feet(feet, slack)
    for axis in (0, 1):
        feet = _smallest(feet, feet.place[:, axis], 10 * slack, len(points))
    middle = geometry.interpolate(feet.line, np.full(len(feet.line), 0.5))
    order = np.lexsort((feet.line, geometry.lengths[feet.line], *middle.T[::-1], feet.point))
    chosen = order[first_of_each(feet.point[order])]
    return feet.line[chosen], feet.fraction[chosen]


def _smallest(feet: Feet, values: Floats, slack: float, count: int) -> Feet:
    least = np.full(count, np.inf)
    np.minimum.at(least, feet.point, values)
    return feet.take(values <= least[feet.point] + slack)


def _true_feet(feet: Feet, slack: float) -> Feet:
    """Drop a joint of two segments that lies just beside the foot: it is as near, but no tie."""
    order = np.lexsort((feet.distance, feet.point))
    best = feet.place[order[first_of_each(feet.point[order])]][feet.point]
    apart = np.hypot(*(feet.place - best).T)
    flat_reach = 2 * np.sqrt(2 * feet.distance * slack)
    return feet.take((apart <= 10 * slack) | (apart > flat_reach))
