"""What all tests share: one process for each core, and the subset that `-m quick` runs."""

import os

import pytest

# Each core has a process of its own, which inherits this. Threads in OpenBLAS would only compete.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# These run the workflow or other processes, simulate at length, or compute with many digits.
SLOW = (
    "tests/cli/test_page.py",
    "tests/experiments/",
    "tests/inference/test_coverage.py",
    "tests/inference/test_formula_properties.py",
    "tests/markov/test_routes.py",
    "tests/numerics/test_compiler.py",
    "tests/paper/",
    "tests/spectral/",
    "tests/test_docs.py",
    "verification/",
)


def pytest_itemcollected(item):
    if not item.nodeid.startswith(SLOW):
        item.add_marker(pytest.mark.quick)
