"""Events, as counts at the nodes of a quadrature rule. `trials` are the nodes' weights."""

import numpy as np

from wmrepro._arrays import Floats
from wmrepro.families.densities import Density, Exponential
from wmrepro.families.poisson import Poisson


class Cox(Poisson):
    name = "cox"

    def density(self, y: Floats, trials: Floats, sigma: float) -> Density:
        """y eta - weight e^eta. Their sum is the log intensity at the events less its integral."""
        size = np.maximum(y, 1.0)
        shift = np.log(trials / size)
        return Exponential(-y * shift - size, y, size, shift)
