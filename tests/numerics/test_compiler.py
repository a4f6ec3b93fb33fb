import ctypes
import errno
import math
import os
import shutil
import subprocess
import sys
from pathlib import Path

import llvmlite.binding
import numba
import pytest
from numba.core.codegen import JITCodeLibrary

import wmrepro as wm
from wmrepro.numerics import compiler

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
    for source in package.rglob("__init__.py"):
        (blocked := source.with_name("__pycache__")).touch()
    folders = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    command = [sys.executable, "-c", PROGRAM]
    output = subprocess.check_output(command, cwd=tmp_path, env=os.environ | folders, text=True)
    source, value = output.splitlines()
    assert Path(source).parent.samefile(package) and not list(tmp_path.rglob("*.nbi"))
    assert float(value) == pytest.approx(-math.log(4 * math.pi) / 2 - 1, rel=1e-12)


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """Compiles a small kernel afresh at each call, with its cache in `tmp_path`."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return lambda: compiler.compile_kernel(_double, "test", (1.0,))(21.0)


def _double(x):
    return 2 * x


@pytest.mark.parametrize("pattern", ["*.nbc", "*.nbi", "*.sha256"])
@pytest.mark.parametrize("damage", [lambda b: b[: len(b) // 2], lambda b: b[:-900] + bytes(900)])
def test_a_damaged_cache_is_made_again(toy, tmp_path, pattern, damage):
    assert toy() == 42
    (path,) = tmp_path.rglob(pattern)
    path.write_bytes(damaged := damage(path.read_bytes()))
    assert toy() == 42 and path.read_bytes() != damaged
    written = path.stat().st_mtime_ns
    assert toy() == 42 and path.stat().st_mtime_ns == written


def test_a_full_disk_stops_nothing(toy, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "replace", full)
    assert toy() == 42


def test_an_interrupt_that_llvm_swallows_is_raised(toy, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    def half_made(*_):
        ctypes.CFUNCTYPE(None)(interrupt)()
        raise RuntimeError("no compiled object yet")

    with monkeypatch.context() as patch:
        patch.setattr(JITCodeLibrary, "get_pointer_to_function", half_made)
        with pytest.raises(KeyboardInterrupt):
            toy()
    assert toy() == 42


def test_the_key_is_that_of_the_imported_sources_and_this_cpu(tmp_path, monkeypatch):
    shutil.copytree(
        Path(wm.__file__).parent, tmp_path / "wmrepro", ignore=shutil.ignore_patterns("__pycache__")
    )
    edit = "open(c.__file__.replace('numerics/compiler', 'markov/edge/kalman'), 'a').write('#')"
    program = f"import wmrepro.numerics.compiler as c; {edit}; print(c._key())"
    keys = [subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path) for _ in "12"]
    assert keys[0].decode().strip() == compiler._key() and keys[1] != keys[0]
    monkeypatch.setattr(llvmlite.binding, "get_host_cpu_name", lambda: "another")
    assert compiler._key.__wrapped__() != keys[0].decode().strip()


def test_without_the_compiler():
    command, flag = [sys.executable, "-c", PROGRAM], {"NUMBA_DISABLE_JIT": "1"}
    value = subprocess.check_output(command, env=os.environ | flag, text=True).splitlines()[1]
    assert float(value) == pytest.approx(-math.log(4 * math.pi) / 2 - 1, rel=1e-12)
