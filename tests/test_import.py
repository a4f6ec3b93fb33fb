import re
import subprocess
import sys
from pathlib import Path

import pytest

import wmrepro as wm

HEAVY = ["matplotlib", "pandas", "geopandas", "shapely", "pyproj", "pyogrio", "pyarrow", "networkx"]
HEAVY += ["formulaic", "narwhals"]


def test_import_and_plane_geometry_load_no_plotting_or_gis_package():
    program = f"""
import sys
from pathlib import Path
import wmrepro as wm
from wmrepro.graph import Geometry
graph = wm.MetricGraph([[0, 1]], [5.0], geometry=Geometry([[0, 0], [3, 4]], [0, 2]))
graph.locations(0, 1.0).coordinates(), graph.summary(), wm.plot.field
print([name for name in {HEAVY} if name in sys.modules])
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert result.stdout.strip() == "[]", result.stderr


def test_the_version_needs_no_numerical_package():
    words = [sys.executable, "-X", "importtime", "-m", "wmrepro.cli", "--version"]
    result = subprocess.run(words, capture_output=True, text=True, check=True)
    assert result.stdout == f"wmrepro {wm.__version__}\n"
    assert "argparse" in result.stderr and "numpy" not in result.stderr


def test_a_missing_package_is_named(monkeypatch):
    graph = wm.MetricGraph.from_lines([[(0, 0), (3, 4)]])
    for module in ("shapely", "matplotlib.pyplot"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=r"pip install shapely$"):
        graph.snap([[1, 1]])
    with pytest.raises(ImportError, match=r"pip install matplotlib$"):
        wm.plot.graph(graph)


def test_the_command_takes_only_public_names_from_the_package():
    """The import check sees its imports, and this sees what it reaches through `wm`."""
    sources = "".join(
        path.read_text("utf-8") for path in Path(wm.__file__).parent.glob("cli/**/*.py")
    )
    assert set(re.findall(r"\bwm\.(\w+)", sources)) <= {*wm.__all__, "plot", "__version__"}
    assert set(re.findall(r"\bwm\.plot\.(\w+)", sources)) <= set(wm.plot.__all__)


def test_every_public_name_can_be_imported_and_is_listed():
    names = {}
    exec("from wmrepro import *", names)
    assert set(wm.__all__) <= set(names) & set(dir(wm)) and callable(names["fit"])
    with pytest.raises(AttributeError, match="no attribute 'fitt'"):
        _ = wm.fitt
