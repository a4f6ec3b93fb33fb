"""Accuracy against kappa times length, and fits on a real city."""

import math
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter

import numpy as np

import wmrepro as wm
from benchmarks import float64
from benchmarks.setting import Row, duration, observe, scatter, wuhan
from experiments import style
from verification.reference import Answer, Problem, solve

FIGURE = Path(__file__).parents[1] / "docs" / "accuracy.png"
_SIZES = 10.0 ** np.arange(-9, 4.1, 0.5)


def _problem(alpha: int, size: float) -> Problem:
    """A triangle with sides near `size`, from whose corners hang two leaves and a loop."""
    edges = [(0, 1), (1, 2), (2, 0), (0, 3), (1, 4), (2, 2)]
    lengths = [size, 1.3 * size, 0.8 * size, 1.0, 1.5, 2.0]
    sites = [(0, 0.4 * size), (3, 0.3), (3, 0.9), (4, 0.7), (5, 0.5), (5, 1.6)]
    targets = [(1, 0.5 * size), (3, 0.6), (5, 1.0)]
    y = [0.21, 0.05, -0.12, 0.33, 0.4, 0.18]
    return Problem(edges, lengths, alpha, 1.0, 1.0, "kirchhoff", 0.1, sites, y, targets)


def _errors(problem: Problem) -> dict[str, float]:
    graph = wm.MetricGraph(problem.edges, problem.lengths)
    field = wm.WhittleMatern(graph, problem.kappa, problem.tau, problem.alpha)
    sites, targets = (graph.locations(*np.transpose(s)) for s in (problem.sites, problem.targets))
    exact = solve(problem)
    mean, variance = field.condition(sites, problem.y, problem.sigma).predict(targets)
    value = field.log_likelihood(sites, problem.y, problem.sigma)
    errors = Answer(value, mean, variance, field.covariance(targets)).errors(exact)

    plain = float64.log_likelihood(field, sites, np.asarray(problem.y), problem.sigma)
    plain_error = abs(plain - exact.log_likelihood) / max(1, abs(exact.log_likelihood))
    return errors | {"float64": plain_error if plain_error < 1 else 1.0}


def accuracy() -> Iterator[Row]:
    """The largest errors for a triangle of each size from 1e-9 to 1e4; also draws the figure."""
    figure = style.new_figure(2.9)
    panels = figure.subplots(1, 3, sharey=True)
    for alpha, panel in zip((1, 2, 3), panels, strict=True):
        errors = [_errors(_problem(alpha, size)) for size in _SIZES]
        series = {key: np.array([error[key] for error in errors]) for key in errors[0]}
        for label, values, color, marker in [
            ("likelihood, if float64 were forced", series.pop("float64"), style.GREY, "x"),
            ("likelihood", series["log_likelihood"], style.BLUE, "o"),
            ("kriging", np.maximum(series["mean"], series["variance"]), style.VERMILION, "s"),
        ]:
            panel.loglog(_SIZES, np.maximum(values, 1e-16), color=color, marker=marker, label=label)
        panel.set(title=rf"$\alpha = {alpha}$", xlabel=r"$\kappa\,\times$ length of a side")
        yield {"alpha": str(alpha)} | {
            key.replace("_", " "): f"{max(values):.0e}" for key, values in series.items()
        }
    panels[0].set_ylabel("relative error (1: no answer)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    style.save_figure(
        [FIGURE], figure, title="Accuracy", caption="Error against kappa times length."
    )


def city_fits() -> Iterator[Row]:
    """Fits to 100,000 simulated observations on Wuhan, with noise of 0.3 field deviations."""
    graph = wuhan()
    sites = scatter(graph, 100_000)
    for alpha in (1, 2, 3):
        for distance in (0.3, 3.0, 30.0):
            truth = wm.WhittleMatern(graph, math.sqrt(8 * alpha - 4) / distance, 1.0, alpha)
            sigma = 0.3 * math.sqrt(truth.variance(sites[:1000]).mean())
            y = observe(truth, sites, sigma)
            began = perf_counter()
            fit = wm.WhittleMatern.fit(sites, y, alpha=alpha)
            seconds = perf_counter() - began
            errors = {name: row.standard_error for name, row in fit.parameters().items()}
            yield {
                "alpha": str(alpha),
                "range, km": f"{distance:g}",
                "converged": "yes" if fit.converged else "no",
                "fitted range": f"{fit.field.practical_range:.3g}",
                "tau / true tau": f"{fit.field.tau:.3f} ± {errors['tau']:.3f}",
                "sigma / true sigma": f"{fit.sigma / sigma:.3f} ± {errors['sigma'] / sigma:.3f}",
                "time": duration(seconds),
            }
