"""The scoreboard's data sets, and the run of one of them in a worker process."""

import sys
from importlib import import_module
from typing import Any

from benchmarks.scoreboard.scoring import scored
from experiments.machine import hardware

# The module of each data set, and its name on the page.
DATA = {
    "traffic": "Traffic",
    "middle_fork": "Middle Fork",
    "clearwater": "Clearwater",
    "delaware": "Delaware",
    "montreal": "Montreal",
    "geodanet": "Geodanet",
}


def run(name: str) -> dict[str, Any]:
    """Return the figures of all the tasks on one data set."""
    tasks = []
    for task in import_module(f"benchmarks.scoreboard.{name}").tasks():
        tasks.append(figures := scored(task))
        ours, best = figures["ours"]["value"], figures["baselines"][0]["value"]
        print(f"{DATA[name]}, {task.name}: {figures['result']}, {ours:.4g} against {best:.4g}")
        sys.stdout.flush()
    return {"title": DATA[name], "machine": hardware(), "tasks": tasks}
