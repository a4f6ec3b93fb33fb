"""The options that all readers share, and how they settle the CRS and the unit."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wmrepro._arrays import Floats, parameter
from wmrepro._errors import InputError, Message, Option
from wmrepro.graph import crs as reference
from wmrepro.graph import units
from wmrepro.graph.geometry import Geometry
from wmrepro.io.tables.request import keywords

BY_PLACE = keywords("crossings", "tolerance", "split")


@dataclass(frozen=True)
class Options:
    """See `read_graph`."""

    crs: Any = None
    unit: str | None = None
    length: str | None = None
    edge_id: str | None = None
    tolerance: float = 0.0
    split: bool = False
    merge: str = "two-way"
    crossings: bool = False
    outlet: str | int | None = None
    where: str | None = None

    def __post_init__(self) -> None:
        parameter(self.tolerance, "tolerance", or_equal=True)
        if self.merge not in ("two-way", "all", "none"):
            fault = f'merge must be "two-way", "all" or "none", not {self.merge!r}'
            raise InputError(fault, option="merge")

    @property
    def joins_by_place(self) -> bool:
        """Whether an option is given that makes sense only where lines meet by their position."""
        return bool(self.tolerance or self.split or self.crossings)

    def plane_unit(self, declared: Any) -> str | None:
        """The unit of coordinates that are not on the earth, if their CRS states one."""
        return reference.plane_unit(declared if self.crs is None else self.crs)

    def settle_crs(
        self, points: Floats, declared: Any, name: str, notes: list[str], *, from_file: bool
    ) -> str | None:
        """The CRS to use for `points`, or an error if they do not suit it."""
        try:
            own = reference.crs_text(declared)
        except InputError:
            if self.crs is None:
                raise
            own = None
            notes.append(Message(Option("crs"), f" replaces the unusable CRS {declared!s:.80}"))
        crs = own if self.crs is None else reference.crs_text(self.crs)
        if own is not None and own != crs:
            note = f" replaces {reference.crs_name(own)}; nothing was reprojected"
            notes.append(Message(Option("crs"), note))
        low, high = points.min(axis=0), points.max(axis=0)
        span = f"x from {low[0]:.8g} to {high[0]:.8g}, y from {low[1]:.8g} to {high[1]:.8g}"
        lon_lat, on_plane = Option("crs", reference.LONGITUDE_LATITUDE), Option("crs", "plane")
        unknown = crs is None and self.crs is None and self.plane_unit(declared) is None
        if unknown and _look_like_degrees(points, from_file):
            raise InputError(
                f"there is no CRS for {name}, and the coordinates look like degrees ({span}); ",
                Message("give ", lon_lat, " for longitude and latitude, or ", on_plane),
                " if they are not",
            )
        if crs is not None and reference.is_geographic(crs):
            degrees = reference.to_degrees(points, crs)
            if not reference.could_be_degrees(degrees).all():
                fix: str = Message("say with ", Option("crs"), " what they are in, or ", on_plane)
                if reference.could_be_degrees(degrees[:, ::-1]).all():
                    fix = "longitude and latitude seem to be swapped; longitude comes first"
                fault = f"the coordinates of {name} ({span}) cannot be the longitude and latitude"
                raise InputError(f"{fault} of {reference.crs_name(crs)}; ", fix)
        elif crs is not None and _look_like_degrees(points, from_file=False):
            notes.append(f"the coordinates look like degrees ({span}), but the CRS is projected")
        return crs

    def settle_unit(self, stored: str | None) -> tuple[float, str | None]:
        """The factor that converts lengths in the `stored` unit, and the unit that results."""
        if stored is None:
            return 1.0, units.symbol(self.unit) or self.unit
        unit = self.unit or stored
        return units.metres(stored) / units.metres(unit), units.symbol(unit)


def unit_of_stated(stated: Floats, drawn: Floats, crs: str | None, plane: str | None) -> str | None:
    """The unit in which `stated` lengths agree with the `drawn` ones.

    Those are in metres if there is a `crs`, and else in the unit of the `plane`.
    """
    both = (stated > 0) & (drawn > 0)
    if (crs is None and plane is None) or not both.any():
        return None
    ratio = np.median(drawn[both] / stated[both]) * units.metres(plane or "m")
    own = plane or units.symbol(reference.parse(crs).axis_info[0].unit_name) or "m"
    candidates = (own, "m", "km", "ft", "mi")
    return next((u for u in candidates if abs(ratio / units.METRES[u] - 1) < 0.05), None)


def how_measured(geometry: Geometry) -> str:
    if geometry.crs is None:
        return "measured along the lines, in the unit of the coordinates"
    if not geometry.geodesic:
        unit = reference.parse(geometry.crs).axis_info[0].unit_name
        return f"measured along the lines, on the projection (whose unit is the {unit})"
    text = f"geodesic, on the {reference.parse(geometry.crs).ellipsoid.name} ellipsoid"
    if reference.is_geographic(geometry.crs):
        return text
    stretch = reference.stretch(geometry.points, geometry.crs)
    if stretch <= reference.MAX_STRETCH:
        return f"{text}, because the network lies across the cut of the map"
    return f"{text}, because the projection is off by up to {stretch:.0%}"


def _look_like_degrees(points: Floats, from_file: bool) -> bool:
    """In range, with two of three signs: a file, fractions, and a district far from (0, 0)."""
    if not any(reference.could_be_degrees(xy).all() for xy in (points, points[:, ::-1])):
        return False
    extent = np.ptp(points, axis=0).max()
    district = extent < 5 and np.abs(points).max() > max(10 * extent, 1.0)
    return sum(map(bool, (from_file, (points != np.round(points)).any(), district))) >= 2
