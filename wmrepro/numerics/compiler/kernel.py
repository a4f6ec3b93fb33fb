"""A compiled kernel, which is optimised once its use repays that.

Plain machine code is made ten times as quickly as optimised code, and runs some five times as
slowly. Both give the same results to the last bit, so the choice between them only changes times.
"""

import hashlib
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from wmrepro._progress import stage
from wmrepro.numerics.compiler import cache, entry, machine

ENABLED = all(
    os.environ.get(name, "") in ("", "0") for name in ("WMREPRO_INTERPRET", "NUMBA_DISABLE_JIT")
)
_OPTIMISING_A_LINE = 1e-4  # Seconds for a line of IR, roughly.
_RUNNING_AN_ELEMENT = 5e-8  # Seconds that plain code may take for an element of its arguments.
_ONE_AT_A_TIME = threading.RLock()
_at_once = False


@contextmanager
def optimising() -> Iterator[None]:
    """Within this block, optimise each kernel as soon as it is called."""
    global _at_once
    before, _at_once = _at_once, True
    try:
        yield
    finally:
        _at_once = before


class Kernel:
    """The machine code of `function`, for arguments of the same types as these.

    It releases the GIL. Arrays must be C-contiguous and keep their dtypes, which are not checked.
    """

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self.name, self._program = function.__name__, entry.program(function, arguments)
        self._entry: machine.Entry | None = None
        self.is_optimised = False
        # Plain code may run for as long as optimising it would take.
        self._allowance = _OPTIMISING_A_LINE * self._program.count("\n")
        if code := cache.read(self._file(optimised=True)):
            self._entry, self.is_optimised = machine.loaded(code, self._program), True

    def __call__(self, arguments: tuple[Any, ...]) -> Any:
        if self.is_optimised and self._entry:
            result = self._entry(arguments)
        else:
            is_due = _at_once or self._allowance < _RUNNING_AN_ELEMENT * _elements(arguments)
            run, began = self._compiled(is_due), time.thread_time()
            result = run(arguments)
            self._allowance -= time.thread_time() - began
        if result is Ellipsis:
            raise TypeError(f"an array for {self.name} is not C-contiguous, or has other axes")
        return result

    def _compiled(self, optimised: bool) -> machine.Entry:
        with _ONE_AT_A_TIME:
            if self._entry is None or optimised > self.is_optimised:
                if (code := cache.read(name := self._file(optimised))) is None:
                    with stage("compiling"):
                        code = machine.object_code(self._program, optimised)
                    cache.write(name, code)
                self._entry, self.is_optimised = machine.loaded(code, self._program), optimised
            return self._entry

    def _file(self, optimised: bool) -> str:
        """The name covers the processor too, so the nodes of a cluster can share one cache."""
        origin = repr((machine.host(), machine.LEVELS[optimised], self._program))
        return f"{self.name}-{hashlib.sha256(origin.encode()).hexdigest()[:24]}.o"


def _elements(value: Any) -> int:
    if isinstance(value, tuple):
        return sum(map(_elements, value))
    return value.size if isinstance(value, np.ndarray) else 0
