"""Random slopes and smooths: how their intervals cover, and how smooths compare with mgcv's."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

import wmrepro as wm
from benchmarks import peers
from benchmarks.setting import Row, coverage, roads, scatter
from wmrepro._arrays import Floats

_ROWS, _LEVELS, _SETS, _SIGMA, _KAPPA = 200, 20, 160, 0.5, 5.0
_TRUTHS = {
    "(1 + x | g)": {"g.sd": 0.8, "g.sd.x": 0.5, "g.cor.x": 0.5},
    "(1 + x || g)": {"g.sd": 0.8, "g.sd.x": 0.5},
    "(1 | g/b) + s(z)": {"g.sd": 0.8, "g:b.sd": 0.5, "s(z).sd": 0.7},
}
_CURVES: dict[str, Callable[[Floats], Floats]] = {
    "a line": lambda x: 2 * x,
    "exp(3x) / 6": lambda x: np.exp(3 * x) / 6,
    "one wave": lambda x: np.sin(2 * np.pi * x),
    "three faint waves": lambda x: 0.3 * np.sin(6 * np.pi * x),
    "five waves": lambda x: np.sin(10 * np.pi * x),
    "a steep step": lambda x: 2 / (1 + np.exp(20 - 40 * x)),
    "a narrow peak": lambda x: 2 * np.exp(-100 * (x - 0.3) ** 2),
}
_SIZES = (100, 400) * 10


def _curve(z: Floats, rng: np.random.Generator) -> Floats:
    """Draw an integrated Wiener process less its straight line, with a mean variance of 1."""
    least, most = np.minimum.outer(z, z), np.maximum.outer(z, z)
    line = np.linalg.qr(np.column_stack([np.ones(len(z)), z]))[0]
    rest = np.eye(len(z)) - line @ line.T
    variances, axes = np.linalg.eigh(rest @ (least**2 * (3 * most - least)) @ rest)
    return axes @ (np.sqrt(variances.clip(min=0) / variances.mean()) * rng.normal(size=len(z)))


def _covered(terms: str, seed: int) -> dict[str, float]:
    rng, truth = np.random.default_rng([seed, list(_TRUTHS).index(terms)]), _TRUTHS[terms]
    sites, g = scatter(roads(24), _ROWS, seed), np.arange(_ROWS) % _LEVELS
    b, x, z = rng.integers(3, size=_ROWS), rng.normal(size=_ROWS), rng.random(_ROWS)
    first, second, rho = *rng.normal(size=(2, _LEVELS))[:, g], truth.get("g.cor.x", 0.0)
    mean = 1 + x + wm.WhittleMatern(sites.graph, _KAPPA, 0.6, 1).sample(sites, rng=rng)
    mean += truth["g.sd"] * first + truth.get("s(z).sd", 0.0) * _curve(z, rng)
    mean += truth.get("g.sd.x", 0.0) * x * (rho * first + (1 - rho**2) ** 0.5 * second)
    mean += truth.get("g:b.sd", 0.0) * rng.normal(size=(_LEVELS, 3))[g, b]
    table = pd.DataFrame({"g": g, "b": b, "x": x, "z": z, "y": rng.normal(mean, _SIGMA)})
    with warnings.catch_warnings(action="ignore"):
        fit = wm.fit(f"y ~ x + matern(1) + {terms}", sites, table, fixed={"kappa": _KAPPA})
        found, (low, high) = fit.parameters(), fit.predict_interval(sites, data=table)
    covered = {name: float(found[name].low <= v <= found[name].high) for name, v in truth.items()}
    return covered | {"predictor": float(np.mean((low <= mean) & (mean <= high)))}


def effect_coverage() -> Iterator[Row]:
    """How often 95% intervals hold the truth, for random slopes, nested groups and smooths."""
    names = [*dict.fromkeys(name for truth in _TRUTHS.values() for name in truth), "predictor"]
    for terms in _TRUTHS:
        shares = coverage(partial(_covered, terms), names, _SETS)
        yield {"terms": f"`{terms}`".replace("|", r"\|")} | shares | {"at least": "92%"}


def smooth_errors() -> Iterator[Row]:
    """The error of s(x) on simulated curves, beside that of mgcv's s(x)."""
    peers.require("mgcv")
    graph, number = wm.MetricGraph([[0, 1]], [1.0]), np.arange(len(_SIZES)).repeat(_SIZES)
    for seed, (name, curve) in enumerate(_CURVES.items()):
        x = (rng := np.random.default_rng(seed)).random(len(number))
        table = pd.DataFrame({"set": number, "x": x, "y": rng.normal(curve(x), _SIGMA)})
        ours, faint = [], {"kappa": 1.0, "tau": 1e7}
        for _, rows in table.groupby("set"):
            sites = scatter(graph, len(rows))
            with warnings.catch_warnings(action="ignore"):
                fit = wm.fit("y ~ s(x)", sites, rows, fixed=faint, reml=True)
            ours.append(fit.predict(sites, data=rows)[0])
        theirs = peers.mgcv_curves({column: table[column].to_numpy() for column in table})
        own, other = (np.mean((one - curve(x)) ** 2) ** 0.5 for one in (np.hstack(ours), theirs))
        errors = {"RMSE": f"{own:.4f}", "mgcv's": f"{other:.4f}", "ratio": f"{own / other:.2f}"}
        yield {"curve": name} | errors | {"at most": "1.05"}
