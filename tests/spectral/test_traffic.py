import numpy as np
import pytest

import wmrepro as wm
from wmrepro.spectral import count_eigenvalues


def test_the_count_brackets_each_eigenvalue_of_a_real_network(monkeypatch):
    monkeypatch.setenv("WMREPRO_OFFLINE", "1")
    try:
        graph = wm.datasets.traffic().graph
    except wm.datasets.DataUnavailableError:
        pytest.skip("the traffic data are not on this machine; see docs/data.md")
    eigenvalues = wm.spectrum(graph, 25).eigenvalues[1:]
    for side, factor in enumerate((1 - 1e-9, 1 + 1e-9)):
        counts = [count_eigenvalues(graph, factor * value) for value in eigenvalues]
        np.testing.assert_array_equal(counts, np.arange(1, 25) + side)
