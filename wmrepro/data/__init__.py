"""The kinds of data that a model is fitted to. Each is a package with a subclass of `Data`."""

from wmrepro.data.base import Data
from wmrepro.data.events.process import Events
from wmrepro.data.measurements.observations import Observations
from wmrepro.data.spans.observations import SpanObservations

# By what a family `observes`, and by whether the sites are spans.
KINDS: dict[tuple[str, bool], type[Data]] = {
    ("measurements", False): Observations,
    ("measurements", True): SpanObservations,
    ("events", False): Events,
}
