"""Events, as counts at the nodes of a quadrature rule for the integral of their intensity."""

import numpy as np

from wmrepro._arrays import Bools, Floats
from wmrepro.families.base import Column
from wmrepro.families.densities import Density, Exponential
from wmrepro.families.poisson import Poisson, shrunk_log_rate


class Cox(Poisson):
    """`lengths` are the nodes' weights in the rule. The exposure joins the offset.

    A row `at_junction` is a true count, whose weight is no length.
    """

    name, observes = "cox", "events"
    columns = {
        "exposure": Column("exposure", "an edge attribute that scales the intensity", of_edges=True)
    }
    lengths: Floats
    at_junction: Bools

    def density(self, y: Floats) -> Density:
        """y eta - length e^eta. Their sum is the log intensity at the events less its integral."""
        size = np.maximum(y, 1.0)
        shift = np.log(self.lengths / size)
        return Exponential(-y * shift - size, y, size, shift)

    def initial_predictor(self, y: Floats, offset: Floats) -> Floats:
        guess = np.empty(len(y))
        for rows in (self.at_junction, ~self.at_junction):
            if rows.any():
                guess[rows] = shrunk_log_rate(y[rows], self.lengths[rows], offset[rows])
        return guess
