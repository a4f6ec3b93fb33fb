"""Compile kernels on first use, and keep the machine code on disk."""

import functools
import hashlib
import types as python_types
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import types

from wmrepro.markov.expansions import STORED_AS
from wmrepro.markov.primitives import OPTIONS


def compile_kernel(kernel: Any, variant: str, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """Machine code for `kernel` on arguments like these, with arrays of limbs read as numbers.

    The result releases the GIL and does not check types again: arrays must keep their dtype and
    be C-contiguous. Each variant has cache files of its own, so that processes which compile at
    the same time cannot mix them up.
    """
    copy = python_types.FunctionType(kernel.__code__, kernel.__globals__)
    copy.__qualname__ = f"{kernel.__name__}_{variant}_{_source_digest()}"
    signature = tuple(_kernel_type(numba.typeof(argument)) for argument in arguments)
    jit = functools.partial(numba.njit, nogil=True, **OPTIONS)
    try:
        dispatcher = jit(cache=True)(copy)
    except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
        dispatcher = jit(cache=False)(copy)
    return dispatcher.compile(signature)


def _kernel_type(kind: Any) -> Any:
    if isinstance(kind, types.Array):
        return types.Array(STORED_AS.get(kind.dtype, kind.dtype), kind.ndim, "C")
    if isinstance(kind, types.NamedTuple | types.NamedUniTuple):
        return types.BaseTuple.from_types([_kernel_type(t) for t in kind], kind.instance_class)
    return kind


@functools.cache
def _source_digest() -> str:
    """Numba notices edits to a kernel's own file, but not to the steps that it inlines."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:10]
