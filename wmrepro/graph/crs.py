"""Coordinate reference systems: parsing, reprojection and measuring. x or longitude comes first."""

import ast
import math
import re
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from wmrepro._arrays import Floats
from wmrepro._errors import InputError, Message, Option
from wmrepro._optional import optional
from wmrepro.graph.units import METRES

PLANE = "plane"
LONGITUDE_LATITUDE = "EPSG:4326"
EARTH_RADIUS = 6.371e6
# A projection that stretches lengths by more than this is no ruler. Web Mercator is the usual case.
MAX_STRETCH = 0.02


def crs_text(crs: Any) -> str | None:
    """Anything that pyproj accepts, as text. None for no CRS, and for "plane"."""
    if crs is None or (isinstance(crs, str) and crs.strip().lower() == PLANE):
        return None
    pyproj = optional("pyproj")
    try:
        parsed = pyproj.CRS.from_user_input(_modernised(crs))
    except pyproj.exceptions.CRSError:
        fault = Message(f"{str(crs)[:80]!r} is not a known CRS; give ", Option("crs"))
        advice = ' a code such as "EPSG:4326", or "plane" for coordinates that are not on the earth'
        raise InputError(fault, advice) from None
    if not (parsed.is_geographic or parsed.is_projected) or parsed.name.startswith("Undefined"):
        if parsed.is_geocentric or parsed.is_vertical:
            reason = " is not the CRS of a map; give another with "
            raise InputError(parsed.name, reason, Option("crs"))
        return None
    code = parsed.to_authority()
    if code is not None and parsed.equals(":".join(code), ignore_axis_order=True):
        return ":".join(code)
    return str(parsed.to_string())


def _modernised(crs: Any) -> Any:
    """Old GeoPandas and OSMnx give a CRS as a dict, such as {'init': 'epsg:4326'}, or its text."""
    if isinstance(crs, str) and crs.startswith("{'"):
        with suppress(ValueError, SyntaxError):
            crs = ast.literal_eval(crs)
    if isinstance(crs, dict) and set(crs) - {"no_defs"} == {"init"}:
        return crs["init"]
    code = isinstance(crs, str) and re.fullmatch(r"\+init=(\S+)( \+no_defs)?", crs.strip())
    return code[1] if code else crs


def plane_unit(crs: Any) -> str | None:
    """The unit that a local CRS states, such as a site's grid in feet. None for any other CRS."""
    if crs is None or (isinstance(crs, str) and crs.strip().lower() == PLANE) or crs_text(crs):
        return None
    parsed = optional("pyproj").CRS.from_user_input(_modernised(crs))
    if parsed.name.startswith("Undefined") or not (axes := parsed.axis_info):
        return None
    size = axes[0].unit_conversion_factor if axes[0].unit_name.lower() != "unknown" else 0.0
    return next((unit for unit, metres in METRES.items() if math.isclose(size, metres)), None)


@lru_cache(maxsize=32)
def parse(crs: str) -> Any:
    """The horizontal part of a CRS, as a pyproj object."""
    return optional("pyproj").CRS.from_user_input(crs).to_2d()


def is_geographic(crs: str | None) -> bool:
    return crs is not None and bool(parse(crs).is_geographic)


def crs_name(crs: str | None) -> str:
    """A short name for messages."""
    if crs is None:
        return "no CRS"
    name = parse(crs).name
    if name == "unknown":
        projection = parse(crs).coordinate_operation
        return f"an unnamed CRS ({projection.name})" if projection else "an unnamed CRS"
    return f"{crs} ({name})" if len(crs) < 20 else str(name)


def axis_size(crs: str | None) -> float:
    """One coordinate unit in metres, or in degrees for a geographic CRS. 1 without a CRS."""
    if crs is None:
        return 1.0
    size = float(parse(crs).axis_info[0].unit_conversion_factor)
    return round(math.degrees(size), 12) if is_geographic(crs) else size


@lru_cache(maxsize=32)
def _transformer(source: str, target: str | None) -> Any:
    pyproj = optional("pyproj")
    goal = parse(source).geodetic_crs if target is None else parse(target)
    try:
        return pyproj.Transformer.from_crs(parse(source), goal, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise ValueError(f"{crs_name(source)} cannot be converted to {goal.name}") from None


def reproject(points: Floats, source: str, target: str) -> Floats:
    """(n, 2) `points` in another CRS; infinite where they have no place in it."""
    if source == target:
        return points
    return _apply(_transformer(source, target).transform, points)


def _apply(function: Any, points: Floats) -> Floats:
    # pyproj takes an array of one element for a scalar, which NumPy deprecates; a list is safe.
    return np.column_stack(function(*(points.T.tolist() if len(points) == 1 else points.T)))


def to_degrees(points: Floats, crs: str) -> Floats:
    """Longitude and latitude on the CRS's own ellipsoid."""
    if is_geographic(crs):
        return points * axis_size(crs)
    size = math.degrees(parse(crs).geodetic_crs.axis_info[0].unit_conversion_factor)
    return _apply(_transformer(crs, None).transform, points) * round(size, 12)


def could_be_degrees(points: Floats) -> Any:
    """(n,) whether each point is in the range of longitude and latitude."""
    return (points[:, 0] >= -180.001) & (points[:, 0] <= 360) & (np.abs(points[:, 1]) <= 90)


@lru_cache(maxsize=32)
def turn(crs: str | None) -> float | None:
    """What x gains once round the earth, where that is the same at all latitudes."""
    if crs is None or is_geographic(crs):
        return None if crs is None else 360 / axis_size(crs)
    longitudes = np.tile(np.arange(-179.0, 180.0, 30.0), 2)
    try:
        x = optional("pyproj").Proj(parse(crs))(longitudes, np.repeat([10.0, 50.0], 12))[0]
    except optional("pyproj").exceptions.ProjError:
        return None
    if not np.isfinite(x).all() or not np.allclose(x[:12], x[12:], rtol=1e-9):
        return None
    return 12 * float(np.median(np.abs(np.diff(x[:12]))))


def steps(start: Floats, stop: Floats, crs: str | None) -> Floats:
    """`stop - start`, the short way round the earth."""
    step = stop - start
    if period := turn(crs):
        step[:, 0] -= period * np.round(step[:, 0] / period)
    return step


def distances(start: Floats, stop: Floats, crs: str | None, geodesic: bool) -> Floats:
    """Distances between pairs of points, in metres where there is a CRS."""
    if crs is None or not geodesic:
        return np.hypot(*(stop - start).T) * axis_size(crs)
    pairs = np.hstack([to_degrees(start, crs), to_degrees(stop, crs)])
    return _apply(parse(crs).get_geod().inv, pairs)[:, 2]


def stretch(points: Floats, crs: str) -> float:
    """The largest relative error of a projection's lengths at the outermost of `points`."""
    outermost = points[[*points.argmin(axis=0), *points.argmax(axis=0)]]
    start = np.repeat(outermost, 4, axis=0)
    stop = start + np.tile([(1, 0), (0, 1), (1, 1), (1, -1)], (4, 1)) / axis_size(crs)
    with np.errstate(all="ignore"):
        ratio = distances(start, stop, crs, False) / distances(start, stop, crs, True)
    return float(np.abs(ratio - 1).max()) if np.isfinite(ratio).all() else 0.0


def is_ruler(points: Floats, crs: str) -> bool:
    """Whether distances on a projection are those on the ground, all over `points`."""
    corners = points[[points[:, 0].argmin()]], points[[points[:, 0].argmax()]]
    with np.errstate(all="ignore"):  # Across a world map's cut, neighbours are drawn far apart.
        is_cut = distances(*corners, crs, False)[0] > 2 * distances(*corners, crs, True)[0] + 1
    return not is_cut and stretch(points, crs) <= MAX_STRETCH


def local_plane(points: Floats, around: Floats, crs: str) -> Floats:
    """`points` in metres on a stereographic map centred on the points `around`.

    The map keeps angles, so the nearest point of a line on it is the nearest on the ground.
    """
    corners = around[[*around.argmin(axis=0), *around.argmax(axis=0)]]
    longitude, latitude = np.radians(to_degrees(corners, crs)).T
    ellipsoid = parse(crs).ellipsoid
    projection = optional("pyproj").Proj(
        proj="stere",
        lon_0=math.degrees(np.angle(np.exp(1j * longitude).sum())),
        lat_0=math.degrees(latitude.mean()),
        a=ellipsoid.semi_major_metre,
        b=ellipsoid.semi_minor_metre,
    )
    return _apply(projection, to_degrees(points, crs))
