"""Kriging, exact sampling and leave-one-out prediction, each in the precision that it needs."""

import math
from typing import Any, NamedTuple

import numpy as np

from wmrepro._arrays import Floats
from wmrepro._errors import AccuracyError
from wmrepro.graph import Locations
from wmrepro.graph.locations import concatenate, first_at_same_point
from wmrepro.markov.data import no_data, observed
from wmrepro.markov.edge.smoother import smooth
from wmrepro.markov.edge.state_space import state_space_model
from wmrepro.markov.routes import LARGE_ALPHA, Route, routes
from wmrepro.markov.system import VertexSystem
from wmrepro.markov.track import Track, lay_out
from wmrepro.markov.vertices.network import Network
from wmrepro.numerics.arithmetic import FLOAT64, Arithmetic
from wmrepro.numerics.primitives import Numbers
from wmrepro.numerics.threads import run_all

# The estimated relative error of a variance, and that of a mean over its standard deviation.
TOLERANCE = 2e-8
# The same for the law of a draw. Telling it from the true law would take some 10^12 draws.
SAMPLING_TOLERANCE = 1e-6


class _Request(NamedTuple):
    """What to smooth for: so many `points`, which are the track's targets or its observations."""

    track: Track
    points: int
    at_targets: bool = True
    with_variances: bool = False
    draws: int = 0
    rng: np.random.Generator | None = None


class Kriging:
    """A field given (n, k) `columns` at `sites`, where n may be 0; a `Conditioned`."""

    def __init__(
        self,
        network: Network,
        kappa: float,
        scale: float,
        sites: Locations,
        columns: Floats,
        noise: float,
    ) -> None:
        self._network, self._kappa, self._scale = network, kappa, scale
        self._sites, self._columns = sites, columns
        self._data = (
            observed(network, sites, columns, noise)
            if len(sites)
            else no_data(network, columns.shape[1])
        )
        self._systems: dict[Route, VertexSystem] = {}

    @classmethod
    def prior(cls, network: Network, kappa: float, scale: float, like: Locations) -> "Kriging":
        """The field given nothing, on the graph of `like`."""
        return cls(network, kappa, scale, like[:0], np.empty((0, 1)), 1.0)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_systems": {}}

    def predict(self, new: Locations) -> tuple[Floats, Floats]:
        return self._at(new, with_variances=True)

    def mean(self, new: Locations) -> Floats:
        return self._at(new)[0]

    def sample(self, new: Locations, size: int, rng: np.random.Generator) -> Floats:
        return self._at(new, draws=size, rng=rng)[0].reshape(len(new), -1, size)

    def leave_one_out(self) -> tuple[Floats, Floats]:
        data, n = self._data, len(self._sites)
        mean, variance = np.empty(self._columns.shape), np.empty(n)
        is_pin = np.zeros(n, dtype=bool) if data.is_pin is None else data.is_pin
        request = _Request(data.track, len(data.columns), at_targets=False, with_variances=True)
        solved, diagonal = self._smooth(request)
        mean[~is_pin] = data.columns - solved / diagonal[:, np.newaxis]
        variance[~is_pin] = -(self._scale**2) / diagonal
        for site in np.flatnonzero(is_pin):
            others = np.arange(n) != site
            rest = Kriging(
                self._network,
                self._kappa,
                self._scale,
                self._sites[others],
                self._columns[others],
                data.noise,
            )
            mean[[site]], variance[[site]] = rest.predict(self._sites[site])
        return mean, variance

    def _at(
        self,
        new: Locations,
        with_variances: bool = False,
        draws: int = 0,
        rng: np.random.Generator | None = None,
    ) -> tuple[Floats, Floats]:
        """Means or draws, and variances. At a direct observation they are known without work."""
        n, targets, known = len(self._sites), new, None
        if self._data.noise == 0.0:
            twin = first_at_same_point(concatenate(self._sites, new))[n:]
            if (twin < n).any():
                known, targets = twin < n, new[twin >= n]
        track = lay_out(self._network.chains, self._data.sites, targets)
        values, variances = self._smooth(
            _Request(track, len(targets), True, with_variances, draws, rng)
        )
        variances *= self._scale**2
        if known is None:
            return values, variances
        all_values, all_variances = np.empty((len(new), values.shape[1])), np.zeros(len(new))
        all_values[known] = np.repeat(self._columns[twin[known]], max(draws, 1), axis=1)
        all_values[~known], all_variances[~known] = values, variances
        return all_values, all_variances

    def _smooth(self, request: _Request) -> tuple[Floats, Floats]:
        """The ends' means, their covariances and the chains each get the precision they need."""
        tolerance = SAMPLING_TOLERANCE if request.draws else TOLERANCE
        spread, skip_float64 = None, self._network.alpha >= LARGE_ALPHA
        for route in routes(self._network, self._kappa, self._data, "kriging", request.points):
            system = self._system(route)
            if not system.variance_error <= tolerance:
                continue
            spread = spread or system
            # Rounding the matrix moves the mean by this many epsilons of a standard deviation.
            shift = math.sqrt(system.condition * max(system.energy)) / self._scale
            if not route.arithmetic.epsilon * shift <= tolerance:
                continue
            attempts = [] if skip_float64 else [(FLOAT64, spread)]
            if route.arithmetic is not FLOAT64 and not route.mixed:
                attempts.append((route.arithmetic, system))
            for arithmetic, source in attempts:
                if arithmetic.epsilon * self._chain_loss(system) <= tolerance:
                    values, variances, loss = self._run(request, arithmetic, system, source)
                    if arithmetic.epsilon * loss <= tolerance:
                        return values, variances
                skip_float64 = True
        raise AssertionError("the routes end with an error of their own")

    def _system(self, route: Route) -> VertexSystem:
        if route not in self._systems:
            system = VertexSystem(route, self._network, self._kappa, self._data)
            if system.variance_error <= SAMPLING_TOLERANCE:
                system.fit_data()
                if not math.isfinite(sum(system.exposure) + sum(system.energy)):
                    raise AccuracyError("y is too large, for a field of this scale, to be squared")
            self._systems[route] = system
        return self._systems[route]

    def _chain_loss(self, system: VertexSystem) -> float:
        """The filter's rounding, in epsilons, as it reaches variances and standardised means."""
        surprise = abs(system.products[:, 0]).max() / max(1, len(self._sites))
        data = system.worst_loss * math.sqrt(surprise) + math.sqrt(max(system.exposure))
        return system.worst_loss + data / self._scale

    def _run(
        self, request: _Request, arithmetic: Arithmetic, system: VertexSystem, spread: VertexSystem
    ) -> tuple[Floats, Floats, float]:
        """Smooth from the mean of `system` and the covariances of `spread`; also give the loss."""

        def converted(numbers: Numbers, source: VertexSystem) -> Numbers:
            return numbers if arithmetic is source.arithmetic else source.arithmetic.floats(numbers)

        track, data, alpha = request.track, self._data, self._network.alpha
        columns, unknowns, seeds = data.columns, [system.mean], []
        if request.rng is not None:
            columns = np.repeat(columns, request.draws, axis=1)
            mean = np.repeat(system.mean, request.draws, axis=1)
            unknowns = [mean, system.colour(request.rng.normal(0.0, self._scale, mean.shape))]
            seeds = request.rng.integers(2**63, size=len(track.pieces)).tolist()
        end_states = converted(self._network.to_end_states(system.arithmetic, *unknowns), system)
        end_covariances = arithmetic.empty(0, 2 * alpha, 2 * alpha)
        if request.with_variances:
            end_covariances = converted(spread.end_covariances, spread)
        width = columns.shape[1]
        values, variances = np.empty((request.points, width)), np.zeros(request.points)

        def run(piece: int) -> float:
            first, stop = track.pieces[piece]
            starts = track.starts[first : stop + 1]
            source = track.source[starts[0] : starts[-1]]
            points, longest = len(source), int(np.diff(starts).max())
            rows = np.empty((points, width))
            if len(columns):
                columns.take(source, axis=0, mode="clip", out=rows)
            shocks = np.empty((0, alpha, width))
            if seeds:
                rng = np.random.default_rng(seeds[piece])
                shocks = rng.normal(0.0, self._scale, (points + stop - first, alpha, width))
                if len(columns) and data.noise:
                    rows -= rng.normal(0.0, self._scale * math.sqrt(data.noise), rows.shape)
            means, spreads = np.empty((points, width)), np.empty(points)
            loss = arithmetic.run(
                smooth,
                state_space_model(alpha, arithmetic),
                self._kappa,
                data.noise,
                starts,
                track.source,
                track.gaps,
                track.last_gaps[first:stop],
                request.at_targets,
                rows,
                shocks,
                end_states[first:stop],
                end_covariances[first:stop],
                means,
                spreads,
                arithmetic.empty(longest, 3 * alpha + 1),
                arithmetic.empty(longest, width),
                arithmetic.empty(alpha, width),
            )
            asked = np.flatnonzero((source < 0) == request.at_targets)
            place = -1 - source[asked] if request.at_targets else source[asked]
            values[place] = means.take(asked, axis=0)
            if request.with_variances:
                variances[place] = spreads[asked]
            return loss

        losses = run_all(run, range(len(track.pieces)), arithmetic.compiled)
        return values, variances, max(losses) if np.isfinite(values).all() else math.inf
