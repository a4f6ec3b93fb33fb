"""Tables of measurements, placed on a graph."""

from wmrepro.io.measurements.reader import Measurements, read_measurements

__all__ = ["Measurements", "read_measurements"]
