"""Compiling kernels ahead of their use, in other processes. Only the command does this."""

import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

import numpy as np

from wmrepro.fields.base import Field
from wmrepro.fields.whittle_matern import WhittleMaternField
from wmrepro.graph import MetricGraph
from wmrepro.numerics import compiler
from wmrepro.numerics.threads import run_all, thread_count

Tell = Callable[[Sequence[float]], None]  # Takes the alphas of a fit's fields.


def compile_for(alphas: list[str]) -> None:
    """Compile all that fits and predictions need, for fields such as "1.5" or "2+1"."""

    def work(job: tuple[str, str]) -> None:
        if subprocess.run(_command(*job), check=False).returncode:
            raise OSError(f"compiling for alpha {job[1]} failed")

    if not compiler.cache_folder():
        raise OSError("no folder for the machine code can be written; name one in NUMBA_CACHE_DIR")
    run_all(work, [(job, one) for job in ("fit", "rest") for one in alphas], True)


def is_busy() -> bool:
    return compiler.busy


@contextmanager
def beside() -> Iterator[Tell]:
    """With an empty cache, a second core compiles what the first will need later.

    It starts with the kernels that all fields share, until it is told the fields' alphas.
    """
    helper = None
    if thread_count() > 1 and compiler.cache_is_empty():
        with suppress(OSError):
            silent = subprocess.DEVNULL
            helper = subprocess.Popen(_command("beside", "1"), stdin=subprocess.PIPE, stderr=silent)

    def tell(alphas: Sequence[float]) -> None:
        if helper and helper.stdin:
            with suppress(OSError), helper.stdin:
                helper.stdin.write("+".join(map("{:g}".format, alphas)).encode())

    try:
        yield tell
    finally:
        if helper:
            helper.kill()
            with suppress(OSError), helper:
                pass


def _command(job: str, alphas: str) -> list[str]:
    """-P keeps the working folder off the path, where a random.py would be run as Python's own."""
    return [sys.executable, "-P", "-m", __name__, job, alphas]


def example(alphas: str, shortest: float) -> Field:
    graph = MetricGraph([[0, 1]] * 3, [1.0, 2.0, shortest])
    first, *rest = (
        WhittleMaternField(graph, 1, 1, float(a), tolerance=0.01) for a in alphas.split("+")
    )
    return sum(rest, first)


def _exercise(alphas: str, methods: str, stiffness: float = 1.0) -> None:
    """Run these `methods` on a small field. A stiffer edge makes them need more digits."""
    order = max(np.ceil(float(one)) for one in alphas.split("+"))
    field = example(alphas, stiffness ** (-1 / (2 * order - 1)))
    sites = field.graph.locations(0, np.linspace(0.1, 0.9, 40))
    if "likelihood" in methods:
        field.log_likelihood(sites, sites.distance, 0.1)
    if "kriging" in methods:
        field.condition(sites, sites.distance, 0.1).predict(sites)
    if "covariance" in methods and "." not in alphas:
        field.covariance(sites)


def _leave_the_likelihood(alphas: str) -> None:
    """Run a likelihood without compiling its own kernels, since the fit is doing that."""
    compiler.postponing = True
    _exercise(alphas, "likelihood")
    compiler.postponing = False


def _work(job: str, alphas: str) -> None:
    if job == "beside":
        _leave_the_likelihood(alphas)
        _exercise(alphas, "likelihood", 1e9)
        if alphas := sys.stdin.read():
            _leave_the_likelihood(alphas)
            _exercise(alphas, "kriging covariance")
    elif job == "fit":
        for stiffness in (1.0, 1e10, 1e20):
            _exercise(alphas, "likelihood", stiffness)
    else:
        for stiffness in (1.0, 1e20):
            _exercise(alphas, "kriging covariance", stiffness)


if __name__ == "__main__":
    _work(*sys.argv[1:])
