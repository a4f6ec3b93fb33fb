import subprocess
import sys

import pytest

import wmrepro as wm

HEAVY = ["matplotlib", "pandas", "geopandas", "shapely", "pyproj", "pyogrio", "pyarrow", "networkx"]


def test_import_and_plane_geometry_load_no_plotting_or_gis_package():
    program = f"""
import sys
import wmrepro as wm
from wmrepro.graph import Geometry
graph = wm.MetricGraph([[0, 1]], [5.0], geometry=Geometry([[0, 0], [3, 4]], [0, 2]))
graph.locations(0, 1.0).coordinates(), graph.summary(), wm.plot.field
print([name for name in {HEAVY} if name in sys.modules])
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert result.stdout.strip() == "[]", result.stderr


def test_a_missing_package_is_named(monkeypatch):
    graph = wm.MetricGraph.from_lines([[(0, 0), (3, 4)]])
    for module in ("shapely", "matplotlib.pyplot"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=r"pip install shapely$"):
        graph.snap([[1, 1]])
    with pytest.raises(ImportError, match=r"pip install matplotlib$"):
        wm.plot.graph(graph)
