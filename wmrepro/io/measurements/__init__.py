"""Tables of measurements, placed on a graph."""

from wmrepro.io.measurements.reader import read_measurements
from wmrepro.io.measurements.result import Measurements

__all__ = ["Measurements", "read_measurements"]
