"""Checks that an answer which is arithmetically right does not mislead.

`variance` and `estimates` run after every fit. `variance`, `columns` and `scale` run before every
prediction. Each says what is wrong and what to write instead, and none changes a number.
"""

from wmrepro._arrays import Bools
from wmrepro.graph import Locations
from wmrepro.results.checks.variance import inflation_of
from wmrepro.results.state import FittedState


def inflated(state: FittedState, sites: Locations) -> Bools:
    """Mark the sites on edges whose prior variance is far above that at the observations."""
    return inflation_of(state.posterior).edges[sites.edge]
