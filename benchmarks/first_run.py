"""What a new user waits for: whole processes, with no compiled code on disk and then with it.

`python -m benchmarks.first_run CASE ...` runs single cases.
"""

import argparse
import os
import re
import shlex
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

from benchmarks.setting import Row, duration, network_file

_ROOT = Path(__file__).parents[1]
_IMPORTS = "import geopandas, pyogrio, formulaic, matplotlib.pyplot"
_TAIL_UP = "tailup(weights=upstream_length)"
_THREE_MODELS = f"""
import sys
import wmrepro as wm

data = wm.read_measurements(sys.argv[2], wm.read_graph(sys.argv[1]))
for fields in ("matern()", "{_TAIL_UP} + taildown()", "matern() + {_TAIL_UP}"):
    fit = wm.fit("Summer_mn ~ ELEV_DEM + " + fields, data.sites, data.table)
    print(fit.summary(), fit.cross_validate().scores)
"""


class Case(NamedTuple):
    """`words` gives Python's arguments for a run in a folder. The limits are multiples of B."""

    work: str
    words: Callable[[Path], list[str]]
    extra_limit: float = 2
    warm_limit: float | None = None


def _middle_fork(*names: str) -> list[str]:
    return [str(network_file(f"middlefork/{name}.gpkg").resolve()) for name in names]


def _command(fields: str, _: Path) -> list[str]:
    edges, sites, new = _middle_fork("edges", "sites", "pred1km")
    words = ["fit", edges, sites, "--formula", f"Summer_mn ~ ELEV_DEM + {fields}", "--predict", new]
    return ["-m", "wmrepro.cli", *words, "--out", "out", "--overwrite"]


def _three_models(_: Path) -> list[str]:
    return ["-c", _THREE_MODELS, *_middle_fork("edges", "sites")]


def _blocks(page: str, language: str) -> list[str]:
    return re.findall(rf"```{language}\n(.*?)```", (_ROOT / page).read_text("utf-8"), re.DOTALL)


def _example(language: str, mark: str, folder: Path) -> list[str]:
    """Take the README's example that holds this text, and let the tutorial make its files."""
    if not (folder / "roads.gpkg").exists():
        _seconds(["-c", "\n".join(_blocks("docs/tutorial.md", "python"))], folder)
    (code,) = (block for block in _blocks("README.md", language) if mark in block)
    if language == "python":
        return ["-c", code]
    return ["-m", "wmrepro.cli", *shlex.split(code)[1:], "--overwrite"]


CASES = {
    "matern": Case("Middle Fork, `matern()`", partial(_command, "matern()")),
    "tailup": Case("Middle Fork, `tailup()`", partial(_command, _TAIL_UP), warm_limit=3),
    "taildown": Case("Middle Fork, `taildown()`", partial(_command, "taildown()")),
    "tails": Case("Middle Fork, both tails", partial(_command, f"{_TAIL_UP} + taildown()")),
    "roads": Case("the README's roads", partial(_example, "python", "sensors.csv")),
    "river": Case("the README's river", partial(_example, "sh", "edges.gpkg")),
    "events": Case("the README's events", partial(_example, "sh", "crashes.gpkg")),
    "models": Case("three models in one process", _three_models, extra_limit=4),
}


def _seconds(words: list[str], folder: Path, **variables: str) -> float:
    began, settings = perf_counter(), os.environ | variables
    command = [sys.executable, *words]
    done = subprocess.run(command, cwd=folder, env=settings, capture_output=True, check=False)
    if done.returncode:
        raise RuntimeError(f"{shlex.join(command)} failed:\n{done.stderr.decode()}")
    return perf_counter() - began


def start_up(names: Sequence[str] = tuple(CASES)) -> Iterator[Row]:
    """Whole processes with an empty cache and then again, beside B, the time of the imports."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        imports = partial(_seconds, ["-c", _IMPORTS], folder)
        imports()  # The first one reads the libraries from the disk.
        yardsticks = [imports()]
        for case in map(CASES.__getitem__, names):
            cache = tempfile.mkdtemp(dir=folder)
            run = partial(_seconds, case.words(folder), folder, WMREPRO_CACHE_DIR=cache)
            first = run()
            again = statistics.median(run() for _ in range(3 if case.warm_limit else 1))
            yardsticks.append(imports())
            b = statistics.mean(yardsticks[-2:])
            row = {"work": case.work, "empty cache": duration(first), "again": duration(again)}
            row |= {"B": duration(b), "measure": "extra time"}
            yield row | {"over B": f"{(first - again) / b:.2f}", "at most": f"{case.extra_limit:g}"}
            if case.warm_limit:
                row |= {"empty cache": "", "measure": "whole time"}
                yield row | {"over B": f"{again / b:.2f}", "at most": f"{case.warm_limit:g}"}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.first_run")
    parser.add_argument("names", nargs="+", choices=list(CASES))
    for row in start_up(parser.parse_args().names):
        print(", ".join(f"{name}: {cell}" for name, cell in row.items() if cell), flush=True)


if __name__ == "__main__":
    main()
