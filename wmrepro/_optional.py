"""Imports of the packages that come with an extra."""

import importlib
from importlib.util import find_spec
from typing import Any

_EXTRAS = {
    "geo": "geopandas networkx pooch pyarrow pyogrio pyproj python_calamine shapely",
    "plot": "bokeh matplotlib",
}


def optional(module: str, extra: str = "geo") -> Any:
    """The module, or an `ImportError` that names what is missing of the extra which has it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        missing = [name for name in _EXTRAS[extra].split() if name == package or not _has(name)]
        raise ImportError(
            f"this needs {package}, which could not be imported ({error}); install what is missing "
            f"of the extra [{extra}] with: pip install {' '.join(missing).replace('_', '-')}"
        ) from error


def _has(package: str) -> bool:
    try:
        return find_spec(package) is not None
    except ValueError:
        return False
