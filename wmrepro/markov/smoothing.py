"""Run the smoother over all chains, each step in the precision that it needs."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from wmrepro._arrays import Floats, Ints
from wmrepro._errors import AccuracyError
from wmrepro.graph import Locations
from wmrepro.markov.data import Data, Loadings, rows
from wmrepro.markov.edge.kalman import FRAGILE_NOISE
from wmrepro.markov.edge.smoother import Task, smooth
from wmrepro.markov.routes import Route, routes
from wmrepro.markov.stack import Stack
from wmrepro.markov.system import VertexSystem
from wmrepro.markov.track import Track, lay_out
from wmrepro.numerics.arithmetic import FLOAT64, Arithmetic
from wmrepro.numerics.primitives import Numbers
from wmrepro.numerics.threads import run_all

Smoothed = tuple[Floats, Floats, float]
# Takes its own precision, the system that gives the mean, and the one that gives covariances.
Pass = Callable[[Arithmetic, VertexSystem, VertexSystem], Smoothed]


class Request(NamedTuple):
    """What to smooth for: `targets`, or else the observations themselves (see `smoother`)."""

    targets: Locations | None
    with_variances: bool = False
    draws: int = 0
    rng: np.random.Generator | None = None


class Smoother:
    """Variances are in the engine's units, and means in those of the data."""

    def __init__(self, stack: Stack, data: Data) -> None:
        self._stack, self._data, self._width = stack, data, data.columns.shape[1]
        self._systems: dict[Route, VertexSystem] = {}
        self._fitted: set[Route] = set()

    def __reduce__(self) -> tuple[Any, ...]:
        return Smoother, (self._stack, self._data)

    def solve(self, request: Request, tolerance: float) -> Smoothed:
        """Means or draws, variances, and the estimate of their error."""
        track = self.track(request)

        def run(arithmetic: Arithmetic, *systems: VertexSystem) -> Smoothed:
            values, variances, error = self._run(request, track, arithmetic, *systems)
            return values, arithmetic.floats(variances), error

        points = len(self._data.columns if request.targets is None else request.targets)
        return self.accurately(run, points, tolerance)

    def accurately(self, run: Pass, points: int, tolerance: float) -> Smoothed:
        """Repeat a pass over so many further `points` until its error is within the tolerance."""
        stack, spread, skip_float64 = self._stack, None, False
        for route in routes(stack, self._data, "kriging", tolerance, points):
            system = self._system(route)
            if not system.variance_error <= tolerance:
                continue
            spread = spread or system
            if not self._mean_error(system) <= tolerance:
                continue
            attempts = [] if skip_float64 else [(FLOAT64, spread)]
            if route.arithmetic is not FLOAT64 and not route.mixed:
                attempts.append((route.arithmetic, system))
            for arithmetic, source in attempts:
                if arithmetic.epsilon * self._chain_loss(system) <= tolerance:
                    values, variances, error = run(arithmetic, system, source)
                    if error <= tolerance:
                        return values, variances, error + source.variance_error
                skip_float64 = True
        raise AssertionError("the routes end with an error of their own")

    def variances_in(self, arithmetic: Arithmetic, request: Request) -> tuple[Numbers, float]:
        """With all the digits of one precision, and the estimate of their error."""
        system = self._system(Route(arithmetic))
        _, variances, error = self._run(request, self.track(request), arithmetic, system, system)
        error += system.variance_error
        return variances, error if error < 1 else math.inf

    def track(self, request: Request) -> Track:
        chains, sites, targets = self._stack.chains, self._data.sites, request.targets
        if targets is None:
            return self._data.track
        if sites is not None and len(sites):
            return lay_out(chains, sites, targets)
        return targets._recent("targets", chains.key, lambda: lay_out(chains, None, targets))

    def _system(self, route: Route) -> VertexSystem:
        if route not in self._systems:
            self._systems[route] = VertexSystem(route, self._stack, self._data)
        return self._systems[route]

    def _mean_error(self, system: VertexSystem) -> float:
        """By how many standard deviations rounding the matrix and the loadings moves a mean."""
        if not self._width:
            return 0.0
        if system.route not in self._fitted:
            self._fitted.add(system.route)
            system.fit_data()
        if not math.isfinite(sum(system.exposure) + sum(system.energy)):
            raise AccuracyError("y is too large, for a field of this scale, to be squared")
        shift = math.sqrt(system.matrix_error * system.arithmetic.epsilon * max(system.energy))
        return (shift + system.loading_error * max(system.leverage)) / self._stack.scale

    def _chain_loss(self, system: VertexSystem) -> float:
        """The filter's rounding, in epsilons, as it reaches variances and standardised means."""
        if not self._width:
            return system.worst_loss
        surprise = abs(system.products[:, 0]).max() / max(1, self._data.size)
        data = system.worst_loss * math.sqrt(surprise) + math.sqrt(max(system.exposure))
        return system.worst_loss + data / self._stack.scale

    def ends(self, request: Request, arithmetic: Arithmetic, system: VertexSystem) -> Numbers:
        """The chains' end states: their means, or draws."""
        network, scale = self._stack.network, self._stack.scale
        unknowns = [system.mean if self._width else system.arithmetic.empty(network.size, 0)]
        if request.rng is not None:
            mean = np.repeat(system.mean, request.draws, axis=1)
            unknowns = [mean, system.colour(request.rng.normal(0.0, scale, mean.shape))]
        states = network.to_end_states(system.arithmetic, *unknowns)
        return arithmetic.converted(states, system.arithmetic)

    def _run(
        self,
        request: Request,
        track: Track,
        arithmetic: Arithmetic,
        system: VertexSystem,
        spread: VertexSystem,
    ) -> tuple[Floats, Numbers, float]:
        """Smooth from the mean of `system` and the covariances of `spread`; also give the error."""
        stack, data, size = self._stack, self._data, self._stack.network.states
        at_targets, columns, seeds = request.targets is not None, data.columns, []
        fragile = data.least_noise < FRAGILE_NOISE
        end_states = self.ends(request, arithmetic, system)
        if request.rng is not None:
            columns = np.repeat(columns, request.draws, axis=1)
            seeds = request.rng.integers(2**63, size=len(track.pieces)).tolist()
        end_covariances = arithmetic.empty(0, 2 * size, 2 * size)
        if request.with_variances:
            end_covariances = arithmetic.converted(spread.end_covariances, spread.arithmetic)
        end_error = 0.0 if at_targets else max(spread.variance_error, self._mean_error(system))
        targeted = data.loadings(request.targets, system.route.loadings)
        count, width = len(track.source) - at_targets * len(columns), columns.shape[1]
        values, variances = np.empty((count, width)), arithmetic.zeros(count)

        def run(piece: int) -> float:
            first, stop = track.pieces[piece]
            starts = track.starts[first : stop + 1]
            source = track.source[starts[0] : starts[-1]]
            points, longest = len(source), int((starts[1:] - starts[:-1]).max())
            seen, noise = np.empty((points, width)), rows(data.noise, source)
            if len(columns):
                columns.take(source, axis=0, mode="clip", out=seen)
            shocks = np.empty((0, size, width))
            if seeds:
                rng = np.random.default_rng(seeds[piece])
                shocks = rng.normal(0.0, stack.scale, (points + stop - first, size, width))
                if len(columns) and noise.any():
                    deviation = stack.scale * np.sqrt(noise)[:, np.newaxis]
                    seen -= deviation * rng.standard_normal(seen.shape)
            loaded = self.loadings(arithmetic, source, system.loadings, targeted)
            stretch = stack.stretch(arithmetic, track, first, stop, loaded, noise, seen)
            task = Task(
                track.source,
                at_targets,
                fragile and at_targets and request.with_variances and size > 1,
                shocks,
                end_states[first:stop],
                end_covariances[first:stop],
                end_error / arithmetic.epsilon,
                np.empty((points, width)),
                arithmetic.empty(points),
            )
            loss = arithmetic.run(
                smooth,
                stack.model(arithmetic),
                stretch,
                task,
                arithmetic.empty(longest, 3 * size + 1),
                arithmetic.empty(longest, width),
                arithmetic.empty(size, width),
            )
            means, spreads = task.means, task.variances
            if at_targets and len(columns):
                asked = np.flatnonzero(source < 0)
                source, means, spreads = source[asked], means.take(asked, axis=0), spreads[asked]
            place = -1 - source if at_targets else source
            if width:
                values[place] = means
            if request.with_variances:
                variances[place] = spreads
            return loss

        loss = max(run_all(run, range(len(track.pieces)), arithmetic.compiled))
        error = arithmetic.epsilon * loss
        if fragile:  # What the filter lost, the backward pass can magnify.
            error += arithmetic.epsilon * system.worst_loss * math.sqrt(loss)
        if request.with_variances and count and spread.cancelled_variance:
            seen_by = targeted if at_targets else system.loadings
            left = np.abs(arithmetic.floats(variances))  # At observations, these are precisions.
            rounding = spread.arithmetic.epsilon * spread.cancelled_variance
            with np.errstate(divide="ignore"):
                precision = float((1 / left if at_targets else left).max())
            error += rounding * float(np.square(seen_by.rows(FLOAT64)).max()) * precision
        if loading_error := max(targeted.error, system.loading_error):
            error += loading_error * (math.sqrt(loss) if len(stack.alphas) > 1 else 1.0)
        relative = loading_error + fragile * arithmetic.epsilon  # Of each mean.
        if relative and at_targets and request.with_variances and width and count:
            with np.errstate(divide="ignore", invalid="ignore"):
                sizes = np.abs(values).max(axis=1) / np.sqrt(arithmetic.floats(variances))
            error += relative * float(sizes.max(initial=0, where=values.any(axis=1))) / stack.scale
        return values, variances, error if np.isfinite(values).all() else math.inf

    def loadings(
        self, arithmetic: Arithmetic, source: Ints, observed: Loadings, targeted: Loadings
    ) -> Numbers:
        """Those of some points of a track."""
        if not (self._stack.scalings or self._stack.multipliers):
            return observed.rows(arithmetic)
        loadings = arithmetic.empty(len(source), len(self._stack.alphas))
        loadings[source >= 0] = observed.rows(arithmetic, source[source >= 0])
        loadings[source < 0] = targeted.rows(arithmetic, -1 - source[source < 0])
        return loadings
