"""The base of graphs, locations and fields."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


class Frozen:
    """An immutable object that remembers what was derived from it."""

    _derived: dict[Hashable, Any]

    def _set(self, **attributes: Any) -> None:
        """Set attributes, during construction only. Arrays are locked, so pass copies."""
        for value in attributes.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        self.__dict__.update(attributes, _derived={})

    def _cached(self, key: Hashable, compute: Callable[[], T]) -> T:
        """`compute()`, evaluated once for each `key` and kept as long as this object lives."""
        if key not in self._derived:
            self._derived[key] = compute()
        return self._derived[key]

    def _recent(self, kind: Hashable, key: Hashable, compute: Callable[[], T], keep: int = 4) -> T:
        """As `_cached`, for keys without number: only the newest few of each `kind` are kept."""
        known = self._derived.setdefault(kind, {})
        if (value := known.get(key)) is None:
            value = known[key] = compute()
            if len(known) > keep:
                known.pop(next(iter(known.copy())), None)
        return value

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; make a new one to set {name}")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; {name} cannot be deleted")

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "_derived"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set(**state)
