"""Compile kernels on first use, and keep the machine code on disk."""

import functools
import gc
import hashlib
import sys
import threading
import time
import types as python_types
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import llvmlite.binding
import numba
from numba.core import config, types

from wmrepro.numerics.expansions import STORED_AS
from wmrepro.numerics.primitives import OPTIONS

ENABLED = not getattr(config, "DISABLE_JIT", False)
_PATIENCE = 3000  # Hundredths of a second.
_ONE_AT_A_TIME = threading.Lock()
postponing = (
    False  # While set, new kernels in float64 are left to another process, and interpreted.
)
busy = False  # Whether a kernel is being compiled or loaded.
_KERNEL_PACKAGES = ("numerics", "markov")


def _digest_of_sources() -> bytes:
    """Numba notices edits to a kernel's own file, but not to the steps that it inlines."""
    package = Path(__file__).parents[1]
    paths = sorted(path for part in _KERNEL_PACKAGES for path in (package / part).rglob("*.py"))
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in paths)).digest()


# Taken at import, since the files may no longer be what is in memory when a kernel is first used.
_SOURCES = _digest_of_sources()


def compile_kernel(kernel: Any, variant: str, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """Machine code for `kernel` on arguments like these, with arrays of limbs read as numbers.

    The result releases the GIL and does not check types again: arrays must keep their dtype and
    be C-contiguous. Each variant has cache files of its own, so that processes which compile at
    the same time cannot mix them up. A cache that cannot be used is done without.
    """
    if postponing:
        return kernel
    copy = python_types.FunctionType(kernel.__code__, kernel.__globals__)
    copy.__qualname__ = f"{kernel.__name__}_{variant}_{_key()}"
    signature = tuple(_kernel_type(numba.typeof(argument)) for argument in arguments)
    jit = functools.partial(numba.njit, nogil=True, **OPTIONS)
    # A RuntimeError says that neither the package's folder nor the user's can be written.
    with _compiling(), suppress(RuntimeError, OSError), _interruptible():
        return _through_cache(jit(cache=True)(copy), signature)
    with _compiling(), _interruptible():
        return jit(cache=False)(copy).compile(signature)


def cache_folder() -> Path | None:
    """Where the kernels of this package are kept, if anywhere."""
    with suppress(RuntimeError, OSError):
        if ENABLED:
            return Path(str(numba.njit(cache=True)(_digest_of_sources).stats.cache_path))
    return None


def cache_is_empty() -> bool:
    return (folder := cache_folder()) is not None and not any(folder.glob(f"*_{_key()}.sha256"))


@contextmanager
def _compiling() -> Iterator[None]:
    """Numba makes so many objects that collecting them meanwhile would take much of its time."""
    global busy
    with _ONE_AT_A_TIME:
        collecting, busy = gc.isenabled(), True
        gc.disable()
        try:
            yield
        finally:
            busy = False
            if collecting:
                gc.enable()


def _through_cache(dispatcher: Any, signature: tuple[Any, ...]) -> Callable[..., Any]:
    """Numba would run damaged machine code, so its files count only beside their checksum."""
    folder, name = Path(dispatcher.stats.cache_path), dispatcher.py_func.__qualname__
    seal = folder / f"{name}.sha256"

    def files() -> list[Path]:
        return sorted(folder.glob(f"*.{name}-*.nb[ic]"))

    def checksum() -> bytes:
        return hashlib.sha256(b"".join(path.read_bytes() for path in files())).digest()

    with seal.open("ab") as lock:
        _wait_for(lock)
        if seal.read_bytes() != checksum():
            for path in files():
                path.unlink(missing_ok=True)
        with suppress(OSError):  # The disk is full. What was compiled is still in memory.
            dispatcher.compile(signature)
            if dispatcher.stats.cache_misses:
                seal.write_bytes(checksum())
    return dispatcher.compile(signature)


def _wait_for(lock: BinaryIO) -> None:
    """For a process that is compiling the same kernel, unless it seems to be stuck."""
    with suppress(ImportError, OSError):
        import fcntl

        for _ in range(_PATIENCE):
            with suppress(BlockingIOError):
                return fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            time.sleep(0.01)


@contextmanager
def _interruptible() -> Iterator[None]:
    """LLVM calls back into Python, where Ctrl-C is swallowed and leaves the code half made."""
    swallowed, usual = list[BaseException](), sys.unraisablehook

    def keep(event: Any) -> None:
        if isinstance(event.exc_value, Exception | None):
            usual(event)
        else:
            swallowed.append(event.exc_value)

    sys.unraisablehook = keep
    try:
        yield
    finally:
        sys.unraisablehook = usual
        if swallowed:
            raise swallowed[0] from None


def _kernel_type(kind: Any) -> Any:
    if isinstance(kind, types.Array):
        return types.Array(STORED_AS.get(kind.dtype, kind.dtype), kind.ndim, "C")
    if isinstance(kind, types.NamedTuple | types.NamedUniTuple):
        return types.BaseTuple.from_types([_kernel_type(t) for t in kind], kind.instance_class)
    return kind


@functools.cache
def _key() -> str:
    """Of all that the machine code depends on. The nodes of a cluster may share one cache."""
    cpu = [getattr(config, name, None) for name in ("CPU_NAME", "CPU_FEATURES")]
    cpu.append(llvmlite.binding.get_host_cpu_name())
    with suppress(RuntimeError):
        cpu.append(llvmlite.binding.get_host_cpu_features().flatten())
    facts = repr((cpu, numba.__version__, sys.implementation.cache_tag))
    return hashlib.sha256(_SOURCES + facts.encode()).hexdigest()[:10]
