"""The paper's traffic data, and a synthetic stand-in of the same shape."""

from wmrepro.datasets._files import DataUnavailableError
from wmrepro.datasets._synthetic import synthetic_traffic
from wmrepro.datasets._traffic import TrafficData, traffic

__all__ = ["DataUnavailableError", "TrafficData", "synthetic_traffic", "traffic"]
