"""Score held-out real data, and write docs/scoreboard.md and the README's headline."""

import argparse
import os
import sys
from concurrent.futures import ProcessPoolExecutor, as_completed
from multiprocessing import get_context
from typing import Any

import wmrepro as wm
from benchmarks.scoreboard.data_sets import DATA, run
from benchmarks.scoreboard.page import RESULTS, pages
from benchmarks.setting import Unavailable
from experiments.atomic import read_json, write_json, write_text


def _store(name: str, figures: dict[str, Any]) -> None:
    stored = (read_json(RESULTS) if RESULTS.exists() else {}) | {name: figures}
    results = {one: stored[one] for one in DATA if one in stored}
    write_json(RESULTS, results)
    for path, text in pages(results).items():
        write_text(path, text)


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.scoreboard", description=__doc__)
    parser.add_argument(
        "names",
        nargs="*",
        metavar="DATA",
        help=f"any of {', '.join(DATA)}; all by default. The others keep their stored figures.",
    )
    names = parser.parse_args().names or list(DATA)
    if unknown := set(names) - set(DATA):
        parser.error(f"no data set is named {', '.join(sorted(unknown))}")
    # The data sets run side by side, and every method has one thread.
    for library in ("WMREPRO", "OMP_NUM", "OPENBLAS_NUM"):
        os.environ[f"{library}_THREADS"] = "1"
    status = 0
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        jobs = {pool.submit(run, name): name for name in names}
        for job in as_completed(jobs):
            try:
                _store(jobs[job], job.result())
            except (Unavailable, wm.datasets.DataUnavailableError) as reason:
                print(f"{DATA[jobs[job]]} was not run: {reason}", file=sys.stderr)
                status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
