"""`wmrepro compile`, and the process that compiles beside a first fit."""

import argparse
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

import wmrepro as wm
from wmrepro.cli.progress import Progress
from wmrepro.fields.base import Field
from wmrepro.numerics import compiler
from wmrepro.numerics.threads import run_all, thread_count


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "compile",
        help="compile ahead of time, so that a first fit does not wait",
        description="Compile the kernels that fits and predictions with these fields need, and "
        "keep them on disk. Any fractional alpha stands for all of them.",
    )
    parser.add_argument(
        "alphas",
        metavar="ALPHA",
        nargs="*",
        type=_checked,
        default=["1", "2"],
        help="such as 3, 1.5, or 2+1 for a sum of two fields (default: 1 2)",
    )
    parser.add_argument("--quiet", action="store_true", help="report no progress")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    def work(job: tuple[str, str]) -> None:
        if subprocess.run(_command(*job), check=False).returncode:
            raise OSError(f"compiling for alpha {job[1]} failed")

    if not compiler.cache_folder():
        raise OSError("no folder for the machine code can be written; name one in NUMBA_CACHE_DIR")
    with Progress(arguments.quiet) as progress:
        progress.stage("compiling")
        run_all(work, [(job, one) for job in ("fit", "rest") for one in arguments.alphas], True)
    print(f"Compiled for alpha {', '.join(arguments.alphas)}.")


@contextmanager
def beside() -> Iterator[Callable[[list[int]], None]]:
    """With an empty cache, a second core compiles what the first will need later.

    It starts with the kernels that all fields share, until it is told the fields' alphas.
    """
    helper = None
    if thread_count() > 1 and compiler.cache_is_empty():
        with suppress(OSError):
            silent = subprocess.DEVNULL
            helper = subprocess.Popen(_command("beside", "1"), stdin=subprocess.PIPE, stderr=silent)

    def tell(alphas: list[int]) -> None:
        if helper and helper.stdin:
            with suppress(OSError), helper.stdin:
                helper.stdin.write("+".join(map(str, alphas)).encode())

    try:
        yield tell
    finally:
        if helper:
            helper.kill()
            with suppress(OSError), helper:
                pass


def _checked(text: str) -> str:
    try:
        _field(text, 1.0)
    except ValueError as error:
        raise argparse.ArgumentTypeError(f"{text!r} is no alpha: {error}") from None
    return text


def _command(job: str, alphas: str) -> list[str]:
    return [sys.executable, "-m", __name__, job, alphas]


def _field(alphas: str, shortest: float) -> Field:
    graph = wm.MetricGraph([[0, 1]] * 3, [1.0, 2.0, shortest])
    first, *rest = (
        wm.WhittleMatern(graph, 1, 1, float(a), tolerance=0.01) for a in alphas.split("+")
    )
    return sum(rest, first)


def _exercise(alphas: str, methods: str, stiffness: float = 1.0) -> None:
    """A stiffer edge needs more digits."""
    order = max(np.ceil(float(one)) for one in alphas.split("+"))
    field = _field(alphas, stiffness ** (-1 / (2 * order - 1)))
    sites = field.graph.locations(0, np.linspace(0.1, 0.9, 40))
    if "likelihood" in methods:
        field.log_likelihood(sites, sites.distance, 0.1)
    if "kriging" in methods:
        field.condition(sites, sites.distance, 0.1).predict(sites)
    if "covariance" in methods and "." not in alphas:
        field.covariance(sites)


def _leave_the_likelihood(alphas: str) -> None:
    """The fit is compiling its kernels meanwhile."""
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
