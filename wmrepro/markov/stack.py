"""A Markov field as the engine takes it: independent components, summed and scaled."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np

from wmrepro._arrays import Bools, Floats, either
from wmrepro.graph import Locations, MetricGraph
from wmrepro.markov.chains import Chains, chains_of, joints, outer_ends
from wmrepro.markov.edge.state_space import Model, state_space_model
from wmrepro.markov.edge.stretch import Stretch
from wmrepro.markov.track import Track
from wmrepro.markov.vertices.network import network_of
from wmrepro.markov.vertices.rule import Rule
from wmrepro.numerics.arithmetic import Arithmetic
from wmrepro.numerics.primitives import Numbers


class Component(NamedTuple):
    """`scale` is kappa^(1/2 - alpha) / tau at `kappa`, which is the least of any `edge_kappas`.

    The (m, 2) `gains` multiply the state that the rule gives each edge end. They may change with
    the parameters, which a rule must not, and are 1 wherever a chain can pass.
    """

    rule: Rule
    alpha: int
    kappa: float
    scale: float
    edge_kappas: Floats | None = None
    gains: Floats | None = None

    @property
    def key(self) -> Hashable:
        """Equal for components that differ only in their scale."""
        arrays = self.edge_kappas, self.gains
        return *self[:3], *(values is not None and values.tobytes() for values in arrays)


class Scaling(NamedTuple):
    """Gives the sum of the components `first` to `stop` the standard deviation `sd`, by edge."""

    first: int
    stop: int
    sd: Floats  # (m,) or (1,)


class Recipe(NamedTuple):
    """The `scalings` apply in turn, and then any `multipliers`.

    These take n sites to the (n, C) factors by which each sees each component. They are at most
    about 1 in size. Only a finished recipe has them, so `plus` and `standardised` drop them.
    """

    components: tuple[Component, ...]
    scalings: tuple[Scaling, ...] = ()
    multipliers: Callable[[Locations], Floats] | None = None

    def plus(self, other: "Recipe") -> "Recipe":
        shift = len(self.components)
        moved = (Scaling(first + shift, stop + shift, sd) for first, stop, sd in other.scalings)
        return Recipe(self.components + other.components, (*self.scalings, *moved))

    def times(self, factor: float) -> "Recipe":
        """The field times a positive number."""
        return self._replace(
            components=tuple(one._replace(scale=factor * one.scale) for one in self.components),
            scalings=tuple(one._replace(sd=factor * one.sd) for one in self.scalings),
        )

    def standardised(self, sd: Floats) -> "Recipe":
        whole = Scaling(0, len(self.components), sd)
        inner = (some for some in self.scalings if some[:2] != whole[:2])
        return Recipe(self.components, (*inner, whole))


class Stack:
    """A recipe on a graph, whose chains end where a kappa changes or a rule asks, unless given.

    `closed` is as in `network_of`. `kappas` has a row for each chain, or one for all, and a column
    for each component.
    """

    def __init__(
        self,
        graph: MetricGraph,
        recipe: Recipe,
        chains: Chains | None = None,
        closed: bool = False,
    ) -> None:
        self.graph, self.recipe = graph, recipe
        self.components, self.scalings, self.multipliers = recipe
        rules, self.alphas, kappas, scales, by_edge, gains = zip(*self.components, strict=True)
        varying = {c: values for c, values in enumerate(by_edge) if values is not None}
        self.chains = chains = chains or chains_of(graph, _cuts(graph, rules, varying))
        self.network = network_of(graph, chains, rules, self.alphas, closed)
        if any(values is not None for values in gains):
            self.network = self.network.amplified(_state_gains(chains, self.alphas, gains))
        self.closed = closed
        self.reference_kappas = np.array(kappas)
        self.kappas = self.reference_kappas[np.newaxis]
        if varying:
            self.kappas = self.kappas.repeat(len(chains.lengths), axis=0)
            for c, values in varying.items():
                self.kappas[chains.chain[chains.rank], c] = values
        for first, stop, sd in self.scalings:
            scales = (*scales[:first], *[float(sd.max())] * (stop - first), *scales[stop:])
        self.scale: float = max(scales)
        self.is_plain = not (varying or self.scalings or self.multipliers or len(scales) > 1)

    def model(self, arithmetic: Arithmetic) -> Model:
        return state_space_model(self.alphas, not self.is_plain, arithmetic)

    @property
    def jumps(self) -> Bools | None:
        return either(one.rule.jumps for one in self.components)

    def for_pins(self) -> "Stack":
        """The same field, with the unknowns that direct observations at vertices need."""
        if self.closed or self.jumps is None:
            return self
        return Stack(self.graph, self.recipe, self.chains, closed=True)

    def prior(self, component: int, alpha: int) -> "Stack":
        """One component alone with this alpha, on the same chains."""
        recipe = Recipe((self.components[component]._replace(alpha=alpha),))
        return Stack(self.graph, recipe, self.chains)

    def rates(self, component: int) -> Floats | None:
        """Each chain's kappa over the reference, if that varies."""
        if (one := self.components[component]).edge_kappas is None:
            return None
        return self.kappas[:, component] / one.kappa

    def stretch(
        self, arithmetic: Arithmetic, track: Track, first: int, stop: int, *of_points: Numbers
    ) -> Stretch:
        """A range of chains for a kernel, given the loadings, noise and columns of its points."""
        return Stretch(
            track.starts[first : stop + 1],
            track.gaps,
            track.last_gaps[first:stop],
            track.remainders_for(arithmetic, first, stop),
            self.kappas if len(self.kappas) == 1 else self.kappas[first:stop],
            self.reference_kappas,
            *of_points,
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Stack, (self.graph, self.recipe, None, self.closed)


def _state_gains(
    chains: Chains, alphas: tuple[int, ...], gains: tuple[Floats | None, ...]
) -> Floats:
    """Spread each component's `gains` over the (chains, 2, d) end states."""
    ends, spread = outer_ends(chains), np.ones((len(chains.lengths), 2, len(alphas)))
    for c, values in enumerate(gains):
        if values is not None:
            spread[:, :, c] = values.take(ends)
    return spread.repeat(alphas, axis=2)


def _cuts(graph: MetricGraph, rules: tuple[Rule, ...], kappas: dict[int, Floats]) -> Bools | None:
    """Which of the `joints` end a chain."""
    cuts = [rule.breaks for rule in rules]
    if kappas:
        one, other = joints(graph) // 2
        cuts += [k[one] != k[other] for k in kappas.values()]
    return either(cuts)
