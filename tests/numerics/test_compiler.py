"""When kernels are optimised, and how their machine code is kept."""

import errno
import math
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import wmrepro as wm
from wmrepro.numerics import arithmetic, compiler
from wmrepro.numerics.compiler import machine

PROGRAM = """
import wmrepro as wm
graph = wm.MetricGraph([[0, 1]], [1.0])
field = wm.WhittleMatern(graph, 0.5, 1.0, alpha=1, boundary="stationary")
print(wm.__file__, field.log_likelihood(graph.locations(0, [0.3]), [2.0], 1.0), sep="\\n")
"""
EXPECTED = pytest.approx(-math.log(4 * math.pi) / 2 - 1, rel=1e-12)


def copy_of_package(folder):
    package = folder / "wmrepro"
    shutil.copytree(Path(wm.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    return package


def run(program, folder, **variables):
    usual = {k: v for k, v in os.environ.items() if not k.endswith("_CACHE_DIR")}
    command, variables = [sys.executable, "-c", program], {k: str(v) for k, v in variables.items()}
    output = subprocess.check_output(command, cwd=folder, env=usual | variables, text=True)
    source, value = output.splitlines()
    return Path(source).parent, float(value)


def test_a_read_only_install_uses_the_home_or_does_without(tmp_path):
    package = copy_of_package(tmp_path)
    # A file in a folder's place stops root too, which permissions would not.
    (blocked := package / "numerics/compiler/__pycache__").touch()
    assert run(PROGRAM, tmp_path, HOME=blocked, XDG_CACHE_HOME=blocked) == (package, EXPECTED)
    assert not list(tmp_path.rglob("*.o"))
    assert run(PROGRAM, tmp_path, XDG_CACHE_HOME=tmp_path / "home") == (package, EXPECTED)
    assert list((tmp_path / "home").rglob("sweep-*.o"))


def test_kernels_are_those_of_the_imported_sources(tmp_path):
    package = copy_of_package(tmp_path)
    edit = "as wm; wm.WhittleMatern; open('wmrepro/markov/edge/kalman.py', 'w').close()"
    assert run(PROGRAM.replace("as wm", edit), tmp_path) == (package, EXPECTED)


@pytest.mark.parametrize("name", ["WMREPRO_INTERPRET", "NUMBA_DISABLE_JIT"])
def test_without_the_compiler(tmp_path, name):
    assert run(PROGRAM, tmp_path, WMREPRO_CACHE_DIR=tmp_path, **{name: 1})[1] == EXPECTED
    assert not list(tmp_path.rglob("*.o"))


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("WMREPRO_CACHE_DIR", str(tmp_path))
    return tmp_path


def _double(x):
    return 2 * x


def toy():
    return compiler.Kernel(_double, (1.0,))((21.0,))


def test_the_released_name_for_the_cache_still_counts(tmp_path, monkeypatch):
    monkeypatch.delenv("WMREPRO_CACHE_DIR", raising=False)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert toy() == 42 and len(list(tmp_path.rglob("*.o"))) == 1


@pytest.mark.parametrize("damage", [lambda b: b[: len(b) // 2], lambda b: b[:-900] + bytes(900)])
def test_a_damaged_cache_is_made_again(empty_cache, damage):
    assert toy() == 42
    (path,) = empty_cache.rglob("*.o")
    path.write_bytes(damaged := damage(path.read_bytes()))
    assert toy() == 42 and path.read_bytes() != damaged
    written = path.stat().st_mtime_ns
    assert toy() == 42 and path.stat().st_mtime_ns == written


def test_a_full_disk_stops_nothing_and_leaves_nothing(empty_cache, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "replace", full)
    assert toy() == 42 and not [path for path in empty_cache.rglob("*") if path.is_file()]


def test_another_processor_gets_another_file(empty_cache, monkeypatch):
    toy()
    generic = machine.host()._replace(cpu="generic")
    monkeypatch.setattr(machine, "host", lambda: generic)
    assert toy() == 42 and len(list(empty_cache.rglob("*.o"))) == 2


def _total(values, times):
    total = 0.0
    for _ in range(times):
        for value in values:
            total += value
    return total


def test_a_kernel_is_optimised_once_it_has_run_for_long_and_stays_so(empty_cache):
    kernel = compiler.Kernel(_total, short := (np.ones(10), 1))
    assert kernel(short) == 10 and not kernel.is_optimised
    assert kernel((np.ones(10), 10**7)) == 1e8 and not kernel.is_optimised
    assert kernel(short) == 10 and kernel.is_optimised
    assert compiler.Kernel(_total, short).is_optimised


def test_large_arguments_are_never_left_to_plain_code(empty_cache):
    kernel = compiler.Kernel(_total, large := (np.ones(10**6), 1))
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(kernel, [large] * 8)) == [1e6] * 8
    assert kernel.is_optimised and len(list(empty_cache.rglob("*.o"))) == 1


@pytest.mark.parametrize("values", [np.ones(10)[::2], np.ones((2, 2))])
def test_an_array_of_another_layout_is_refused(values):
    with pytest.raises(TypeError, match="_total is not C-contiguous, or has other axes"):
        compiler.Kernel(_total, (np.ones(3), 1))((values, 1))


def test_a_float_is_not_cut_to_a_whole_number():
    with pytest.raises(TypeError, match="integer"):
        compiler.Kernel(_total, (np.ones(3), 1))((np.ones(3), 1.5))


def test_plain_and_optimised_code_agree_to_the_last_bit(empty_cache, monkeypatch):
    def answers():
        graph = wm.MetricGraph([[0, 1]] * 3, [1.0, 2.0, 1e-4])
        sites = graph.locations(np.arange(60) % 2, np.linspace(0.01, 0.99, 60))
        field = wm.WhittleMatern(graph, 1.3, 0.7) + wm.WhittleMatern(graph, 0.4, 2.0, alpha=1)
        y = np.sin(7 * sites.distance)
        kriged = field.condition(sites, y, 0.1).predict(graph.grid(0.3))
        return np.hstack([field.log_likelihood(sites, y, 0.1), *kriged]).tolist()

    for precision in (arithmetic.FLOAT64, arithmetic.DOUBLE_DOUBLE):
        monkeypatch.setattr(precision, "_kernels", kernels := {})
    plain = answers()
    assert kernels and not any(kernel.is_optimised for kernel in kernels.values())
    with compiler.optimising():
        assert answers() == plain
    assert all(kernel.is_optimised for kernel in kernels.values())
