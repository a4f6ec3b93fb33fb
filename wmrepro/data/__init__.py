"""The kinds of data that a model is fitted to. Each is a package with a subclass of `Data`."""

from wmrepro.data.base import Data
from wmrepro.data.events.process import Events
from wmrepro.data.measurements.observations import Observations

# By what a family `observes`.
KINDS: dict[str, type[Data]] = {"measurements": Observations, "events": Events}
