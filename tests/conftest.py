import os
from pathlib import Path

import pytest


@pytest.fixture
def real():
    """Finds a file of a real network, or skips the test."""

    def find(name):
        folder = os.environ.get("WMREPRO_NETWORKS")
        if not folder or not (Path(folder) / name).exists():
            pytest.skip(f"{name} is not in a folder named by WMREPRO_NETWORKS")
        return Path(folder) / name

    return find
