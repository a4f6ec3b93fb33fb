"""The measured times as curves, with their slopes, precisions and agreement."""

from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from experiments.atomic import read_json
from experiments.timing.curve import RISK, Curve, Fall, Slope
from wmrepro._arrays import Floats

METHODS = {"dense": "dense", "conditional": "extended graph", "bridge": "bridge"}
LABELS = METHODS | {"float64": "extended graph, float64 only"}
FLOAT64_NOTE = (
    "The extended graph in float64 only is a cost, not a usable answer where more digits are "
    "needed. Where its factorisation breaks down, it is timed with the sites spread evenly along "
    "their edges, which takes the same operations."
)
SLOPE_NOTE = (
    "Log-log slopes go through median times in each curve's last decade of $n$, where the fixed "
    "cost of the graph counts least. The slopes of another run on this machine should all lie in "
    f"the intervals, with {1 - RISK:.0%} confidence."
)


class Timings:
    """What `experiments.timing.measure` wrote. `curves` has the keys of `LABELS`."""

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
        self.curves["float64"] = self.curve("conditional", "float64_seconds")

    def at_each_size(self, method: str) -> dict[int, list[dict]]:
        """A method's runs, in the order of their repetitions."""
        by_size = defaultdict(list)
        for run in self.runs:
            if run["method"] == method:
                by_size[run["n"]].append(run)
        return dict(by_size)

    def curve(self, method: str, key: str) -> Curve:
        by_size = self.at_each_size(method)
        times = np.array([[run[key] for run in runs] for runs in by_size.values()])
        return Curve(np.array(list(by_size)), times.reshape(len(by_size), self.batches, -1))

    def slopes(self) -> dict[str, Slope]:
        return {name: curve.slope(RISK / len(self.curves)) for name, curve in self.curves.items()}

    def worst_falls(self) -> dict[str, Fall]:
        risk = RISK / len(self.curves)
        return {name: curve.worst_fall(risk) for name, curve in self.curves.items()}

    def precision_shares(self, method: str) -> dict[str, Floats]:
        """For each precision, the share of designs at each size that needed it and no more."""
        counts = [
            Counter(run["precision"] for run in runs) for runs in self.at_each_size(method).values()
        ]
        names = dict.fromkeys(["float64", *(name for count in counts for name in count)])
        return {name: np.array([count[name] for count in counts]) / self.designs for name in names}

    def float64_errors(self) -> dict[int, list[float]]:
        """The extended graph's absolute errors in float64 only, where it gives a number."""
        return {
            n: [run["float64_error"] for run in runs if run["float64_error"] is not None]
            for n, runs in self.at_each_size("conditional").items()
        }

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
            f"{settings} (lengths in km), for {self.designs} random designs. Times are taken "
            "inside the process, after compilation and set-up, with new parameters in each call "
            f"and one thread, on {self.hardware}. Wherever several methods ran, their values "
            f"agree to {self.disagreement():.0e} (relative)."
        )
