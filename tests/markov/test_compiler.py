import math
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import wmrepro as wm

PROGRAM = """
import wmrepro as wm
graph = wm.MetricGraph([[0, 1]], [1.0])
field = wm.WhittleMatern(graph, 0.5, 1.0, alpha=1, boundary="stationary")
print(wm.__file__, field.log_likelihood(graph.locations(0, [0.3]), [2.0], 1.0), sep="\\n")
"""


def test_an_install_with_nowhere_to_cache_works(tmp_path):
    package = tmp_path / "wmrepro"
    shutil.copytree(Path(wm.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    # A file in a folder's place stops root too, which permissions would not.
    blocked = package / "markov" / "__pycache__"
    blocked.touch()
    folders = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    command = [sys.executable, "-c", PROGRAM]
    output = subprocess.check_output(command, cwd=tmp_path, env=os.environ | folders, text=True)
    source, value = output.splitlines()
    assert Path(source).parent.samefile(package) and not list(tmp_path.rglob("*.nbi"))
    assert float(value) == pytest.approx(-math.log(4 * math.pi) / 2 - 1, rel=1e-12)
