"""Imports of the packages that come with an extra."""

import importlib
from typing import Any


def optional(module: str, extra: str = "geo") -> Any:
    """The module, or an `ImportError` that names the extra which installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs {module.partition('.')[0]}, which could not be imported ({error}); "
            f"install it with: pip install 'wmrepro[{extra}]'"
        ) from error
