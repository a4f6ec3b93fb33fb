"""The measured times as curves, with their slopes and agreement."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from experiments.atomic import read_json
from experiments.timing.curve import RISK, Curve, Fall, Slope

METHODS = {
    "dense": "dense",
    "conditional": "extended graph",
    "bridge": "bridge",
    "engine": "wmrepro's engine",
}
METHODS_NOTE = (
    "The dense, extended graph and bridge methods are those of the paper's Section 5.3, as "
    "`wm.paper` implements them in NumPy and SciPy. The dense time includes forming the "
    "covariance matrix. The engine is this project's own compiled method, which "
    "replaces the bridge's dense matrix on each edge by a Kalman filter."
)
SLOPE_NOTE = (
    "Log-log slopes go through median times in each curve's last decade of $n$, where the fixed "
    "cost of the graph counts least. The slopes of another run on this machine should all lie in "
    f"the intervals, with {1 - RISK:.0%} confidence."
)


class Timings:
    """What `experiments.timing.measure` wrote. `curves` has the keys of `METHODS`."""

    def __init__(self, path: str | Path) -> None:
        document = read_json(path)
        self.runs: list[dict] = sorted(
            document["runs"],
            key=lambda run: (run["n"], run["repetition"], list(METHODS).index(run["method"])),
        )
        self.hardware: str = document["hardware"]
        self.synthetic: bool = document["synthetic"]
        self.parameters: dict[str, float] = document["parameters"]
        self.designs: int = self.runs[-1]["repetition"]
        self.batches: int = self.runs[-1]["batch"]
        self.curves = {method: self.curve(method, "seconds") for method in METHODS}

    def at_each_size(self, method: str, one_edge: bool = False) -> dict[int, list[dict]]:
        """A method's runs on one kind of design, in the order of their repetitions."""
        by_size = defaultdict(list)
        for run in self.runs:
            if (run["method"], run["one_edge"]) == (method, one_edge):
                by_size[run["n"]].append(run)
        return dict(by_size)

    def curve(self, method: str, key: str, one_edge: bool = False) -> Curve:
        by_size = self.at_each_size(method, one_edge)
        times = np.array([[run[key] for run in runs] for runs in by_size.values()])
        return Curve(np.array(list(by_size)), times.reshape(len(by_size), self.batches, -1))

    def slopes(self) -> dict[str, Slope]:
        return {name: curve.slope(RISK / len(self.curves)) for name, curve in self.curves.items()}

    def worst_falls(self) -> dict[str, Fall]:
        risk = RISK / len(self.curves)
        return {name: curve.worst_fall(risk) for name, curve in self.curves.items()}

    def disagreement(self) -> float:
        """The largest spread of the log-likelihoods of one data set, over max(1, their size)."""
        values = defaultdict(list)
        for run in self.runs:
            values[run["n"], run["repetition"], run["one_edge"]].append(run["log_likelihood"])
        return float(np.max([np.ptp(same) / max(1, abs(same[0])) for same in values.values()]))

    def conditions(self) -> str:
        settings = ", ".join(rf"$\{name}={value:g}$" for name, value in self.parameters.items())
        return (
            "Each time is that of one log-likelihood of $n$ noisy observations, spread uniformly "
            f"over the traffic network, at {settings} (lengths in km). There are {self.designs} "
            "random designs. Times are taken after compilation and set-up, with new parameters in "
            f"each call and one thread, on {self.hardware}. Wherever several methods ran, their "
            f"values agree to {self.disagreement():.0e} (relative)."
        )
