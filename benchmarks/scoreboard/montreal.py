"""Montreal's crashes with a cyclist in 2016: the earlier half predicts the later half."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import wmrepro as wm
from benchmarks.scoreboard.hot_spots import baselines
from benchmarks.scoreboard.partition import TOP, Method, Partition, Split, event_tasks, in_the_top
from benchmarks.scoreboard.scoring import Clock, Entry, Task
from benchmarks.setting import network_file
from wmrepro._arrays import Floats

RADIUS = 5.0  # Metres.
_MINOR = "ClsRte == 'Locale'"
_PLAIN = f"~ I({_MINOR}) + matern(standardised=True)"
_FIRST_TRIED = "~ (1 | ClsRte) + junction(log(degree)) + matern(standardised=True)"


def _formula(junction_effects: bool) -> str:
    inside = f"log(degree) + mean({_MINOR})" + " + (1 | vertex)" * junction_effects
    return f"~ I({_MINOR}) + junction({inside}) + matern(standardised=True)"


def _covariates(units: Partition) -> Floats:
    """Return the road classes, their shares among a junction's arms, and its log degree."""
    graph, at_junction = units.graph, units.is_junction[:, np.newaxis]
    classes = units.means(pd.get_dummies(graph.table["ClsRte"]).to_numpy(float)[units.edge])
    degree = np.ones(len(units.lengths))
    degree[units.is_junction] = graph.degrees[units.vertices]
    return np.column_stack([classes, classes * at_junction, np.log(degree)])


def _without_junctions(split: Split) -> Iterator[Entry]:
    """Rank whole edges, as the command does for a fit without junctions."""
    with (clock := Clock()).running():
        table = wm.fit(_PLAIN, split.training, family="cox").expected_counts(level=None)
    for column in ("rate", "expected"):
        top = in_the_top(table[column], table["length"].to_numpy(), TOP)[split.held_out.edge]
        yield Entry(f"no junctions, whole edges ranked by `{column}`", top, None, clock.seconds)


def _other_tops(units: Partition, split: Split, methods: dict[str, Method]) -> Iterator[Entry]:
    """Score some rankings on half and on twice the task's share of the length."""
    rates = {name: method(split.training) / units.lengths for name, method in methods.items()}
    for share, name in product((TOP / 2, 2 * TOP), rates):
        top = in_the_top(rates[name], units.lengths, share)[units.unit_of(split.held_out)]
        label = f"{name}, in the top {100 * share:g}% instead"
        yield Entry(label, top, None, None, comparable=False)


def tasks() -> Iterator[Task]:
    graph = wm.read_graph(network_file("montreal/streets.gpkg"))
    crashes = wm.read_measurements(network_file("montreal/accidents.gpkg"), graph)
    sites, date = crashes.sites, pd.to_datetime(crashes.table["Date"])
    is_early = (date <= date.median()).to_numpy()
    # A point's crashes all have one date, so their number cannot tell of the later half.
    repeats = pd.DataFrame(sites.coordinates()).assign(date=date).duplicated().to_numpy()
    units, split = Partition(graph, RADIUS), Split(sites[is_early & ~repeats], sites[~is_early])

    def modelled(formula: str, events: wm.Locations, **options: Any) -> Floats:
        return units.expected(wm.fit(formula, events, family="cox", junctions=RADIUS, **options))

    def advised(events: wm.Locations) -> str:
        """The manual adds the junctions' random effects if some junction has several events."""
        return _formula(bool(np.bincount(units.unit_of(events))[: len(units.vertices)].max() > 1))

    formula, every = advised(split.training), sites[is_early]
    ours, theirs = partial(modelled, formula), baselines(units, _covariates(units))
    share, log_score = event_tasks(
        "later crashes",
        units,
        [split],
        (f"`{formula}`".replace("|", r"\|"), ours),
        theirs,
        {
            "all training crashes": lambda _: modelled(formula, every),
            "all training crashes, with junction effects": lambda _: modelled(
                advised(every), every
            ),
            "a long range, fixed at 3.5 km": partial(modelled, formula, fixed={"kappa": 0.001}),
            "the formula that we tried first": partial(modelled, _FIRST_TRIED),
        },
    )
    rivals: dict[str, Method] = {"ours": ours, "the count regression": theirs["count regression"]}
    others = *_without_junctions(split), *_other_tops(units, split, rivals)
    yield share._replace(variants=[*share.variants, *others])
    yield log_score
