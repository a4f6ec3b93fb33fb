"""Means, slopes and agreement of the measured times."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from experiments.atomic import read_json
from wmrepro._arrays import Floats, Ints

METHODS = {"dense": "dense", "conditional": "extended graph", "bridge": "bridge"}


class Timings:
    """What `experiments.timing.measure` wrote."""

    def __init__(self, path: str | Path) -> None:
        document = read_json(path)
        self.runs: list[dict] = document["runs"]
        self.hardware: str = document["hardware"]
        self.synthetic: bool = document["synthetic"]
        self.parameters: dict[str, float] = document["parameters"]

    def times(self, method: str, key: str = "seconds") -> tuple[Ints, Floats]:
        """The sizes (k,) and the times (k, repetitions)."""
        by_size = defaultdict(list)
        for run in self.runs:
            if run["method"] == method:
                by_size[run["n"]].append(run[key])
        return np.array(list(by_size)), np.array(list(by_size.values()))

    def mean(self, method: str, n: int, key: str = "seconds") -> float | None:
        sizes, times = self.times(method, key)
        return float(times[sizes == n].mean()) if n in sizes else None

    def power_law(self, method: str) -> tuple[Ints, Floats, float]:
        """The last decade of sizes, a straight line through their log-log means, and its slope."""
        sizes, times = self.times(method)
        last = sizes >= min(sizes[-1] / 10, sizes[-2])
        sizes, times = sizes[last], times[last]
        slope, intercept = np.polyfit(np.log(sizes), np.log(times.mean(axis=1)), 1)
        return sizes, np.exp(intercept) * sizes.astype(float) ** slope, float(slope)

    def disagreement(self) -> float:
        """The largest spread of the log-likelihoods of one data set, over max(1, their size)."""
        values = defaultdict(list)
        for run in self.runs:
            values[run["n"], run["repetition"]].append(run["log_likelihood"])
        return float(np.max([np.ptp(same) / max(1, abs(same[0])) for same in values.values()]))

    def conditions(self) -> str:
        settings = ", ".join(rf"$\{name}={value:g}$" for name, value in self.parameters.items())
        return (
            f"One log-likelihood of $n$ noisy observations, uniform over the network, at "
            f"{settings} (lengths in km). Times are taken inside the process, after compilation "
            f"and set-up, with new parameters in each call and one thread, on {self.hardware}. "
            "Wherever several methods ran, their values agree to "
            f"{self.disagreement():.0e} (relative)."
        )
