"""The two areas that Figures 1 and 5 enlarge, as (xmin, xmax, ymin, ymax)."""

from typing import Any

from wmrepro.datasets import TrafficData

Window = tuple[float, float, float, float]

_SAN_JOSE = {"A": (-121.93, -121.88, 37.35, 37.375), "B": (-121.905, -121.88, 37.313, 37.328)}
_SYNTHETIC = {"A": (8.0, 20.8, 17.0, 25.0), "B": (12.0, 20.0, 7.0, 13.0)}


def areas(data: TrafficData) -> dict[str, Window]:
    """For the real data, the authors' choice."""
    return _SYNTHETIC if data.synthetic else _SAN_JOSE


def speed_limits(data: TrafficData) -> dict[str, Any]:
    """One colour scale for all maps of speed."""
    speeds = data.speeds.mean(axis=0)
    return {"vmin": speeds.min(), "vmax": speeds.max()}
