"""Imports that wait until they are needed: slow modules, and packages that come with an extra."""

import importlib
from collections.abc import Callable, Mapping
from importlib.util import find_spec
from typing import Any

_EXTRAS = {
    "geo": "geopandas networkx pooch pyarrow pyogrio pyproj python_calamine shapely",
    "plot": "bokeh matplotlib",
}


def optional(module: str, extra: str = "geo") -> Any:
    """Import a module, or raise an error that names what is missing of the extra that has it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        missing = [name for name in _EXTRAS[extra].split() if name == package or not _has(name)]
        raise ImportError(
            f"this needs {package}, which could not be imported ({error}); install what is missing "
            f"of the extra [{extra}] with: pip install {' '.join(missing).replace('_', '-')}"
        ) from error


def lazy(package: str, homes: Mapping[str, str]) -> Callable[[str], object]:
    """Return a package's `__getattr__`, which imports each name from its home when first used.

    A name whose home is empty is a submodule itself.
    """

    def find(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        module = importlib.import_module(f"{package}.{homes[name] or name}")
        return getattr(module, name) if homes[name] else module

    return find


def _has(package: str) -> bool:
    try:
        return find_spec(package) is not None
    except ValueError:
        return False
