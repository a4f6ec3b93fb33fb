"""The state-space constants against their definitions."""

import mpmath as mp
import numpy as np
import pytest

from wmrepro.markov.edge.state_space import discretise, state_space_model, vertex_basis
from wmrepro.numerics.arithmetic import FLOAT64


@pytest.mark.parametrize("alpha", [1, 2, 3, 4, 7])
@pytest.mark.parametrize("x", [1e-12, 1e-4, 0.0156, 0.0157, 0.49, 0.51, 1.49, 3.4, 3.6, 40.0])
def test_every_entry_has_full_relative_accuracy(alpha, x):
    transition, innovation = np.empty(alpha), np.empty((alpha, alpha))
    with pytest.MonkeyPatch.context() as patch:  # As plain Python, but with floats throughout.
        module = "wmrepro.markov.edge.state_space"
        patch.setattr(f"{module}.long_vector", lambda model: np.zeros(2 * alpha))
        patch.setattr(f"{module}.number", lambda like, value: value)
        discretise(state_space_model((alpha,), False, FLOAT64), 0, x, transition, innovation)

    with mp.workdps(40):
        first_row = [mp.exp(-x) * mp.mpf(x) ** k / mp.factorial(k) for k in range(alpha)]
        integrals = [
            [
                mp.gammainc(a + b + 1, 0, 2 * x) / 2 ** (a + b + 1) / mp.fac(a) / mp.fac(b)
                for b in reversed(range(alpha))
            ]
            for a in reversed(range(alpha))
        ]
    np.testing.assert_allclose(transition, np.array(first_row, dtype=float), rtol=2e-15)
    np.testing.assert_allclose(innovation, np.array(integrals, dtype=float), rtol=3e-15)


@pytest.mark.parametrize("alpha", [1, 2, 3, 4, 5])
def test_the_end_terms_invert_the_spectral_moments(alpha):
    def moment(i, j):
        if (i + j) % 2:
            return 0.0
        half = (i + j + 1) / 2
        return (-1) ** ((i - j) // 2) * float(mp.beta(half, alpha - half) / (2 * mp.pi))

    covariance = np.array([[moment(i, j) for j in range(alpha)] for i in range(alpha)])
    basis = vertex_basis(alpha).astype(float)
    none, stationary, symmetric = (
        basis.T @ state_space_model((alpha,), False, FLOAT64).end_terms @ basis
    )
    np.testing.assert_allclose(stationary @ covariance, np.eye(alpha), atol=1e-12)
    alike = np.add.outer(range(alpha), range(alpha)) % 2 == 0
    np.testing.assert_array_equal(2 * symmetric[alike], stationary[alike])
    assert not none.any()
