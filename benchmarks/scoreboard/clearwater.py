"""Monthly temperatures at 18 sites of the Clearwater River, for two years."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import wmrepro as wm
from benchmarks import peers
from benchmarks.scoreboard.folds import Folds, by_label, held_out, refitted
from benchmarks.scoreboard.scoring import RMSE, Entry, Task, normal_interval, predicted
from benchmarks.setting import network_file

_COVARIATES = ["SLOPE", "elev", "h2o_area", "air_temp", "sine", "cosine"]
_MEAN = f"temp ~ {' + '.join(_COVARIATES)}"
TERMS = (
    "(1 + sine + cosine | site)"
    " + tailup(weights=afvArea, time=date) + taildown(time=date, time_alpha=2)"
)
_VARIANTS = {
    "the sites' cycles and one field": "(1 + sine + cosine | site) + taildown(time=date)",
    "one field and a series for each site": "taildown(time=date) + ar(date, by=site)",
}
_MIXED_MODELS = [
    f"{_MEAN} + {by_site} + {by_date}"
    for by_site in (
        "(1 + sine + cosine | site)",
        "(1 + sine + cosine || site)",
        "(1 + air_temp | site)",
        "(1 + sine + cosine + air_temp | site)",
    )
    for by_date in ("(1 | date)", "(1 + h2o_area | date)")
]
_PRINTED_RMSE, _PRINTED_COVERAGE, _PRINTED_SECONDS = 0.510, 0.96, 600.0


def _lme4(table: pd.DataFrame, folds: Folds) -> Entry:
    """The covariates are standardised, as lme4 asks, and the labels are numbered."""
    rows = (table[_COVARIATES] - table[_COVARIATES].mean()) / table[_COVARIATES].std()
    rows = rows.assign(temp=table["temp"], site=table["site"], date=pd.factorize(table["date"])[0])
    stacked = pd.concat(
        rows.assign(fold=fold, held=test)[train | test] for fold, (train, test) in enumerate(folds)
    )
    columns = {name: stacked[name].to_numpy(float) for name in stacked.columns}
    calls = peers.lme4_predictions(columns, _MIXED_MODELS)
    mean, seconds = calls["mean"].values, sum(calls["mean"].seconds)
    interval = normal_interval(mean, calls["variance"].values)
    return predicted("lme4", held_out(table["temp"], folds), mean, interval, seconds)


def tasks() -> Iterator[Task]:
    peers.require("lme4")
    graph = wm.read_graph(network_file("clearwater/edges.gpkg"), unit="km")
    table = pd.read_csv(network_file("clearwater/temperatures.csv")).dropna(subset="temp")
    sites = graph.snap(table[["x", "y"]].to_numpy())
    site, month = (pd.factorize(table[name], sort=True)[0] for name in ("site", "date"))

    def task(name: str, folds: Folds, cluster: str, *more: Entry) -> Task:
        def ours(label: str, terms: str) -> Entry:
            return refitted(label, f"{_MEAN} + {terms}", sites, table, folds)

        return Task(
            name,
            RMSE,
            held_out(table[cluster], folds),
            ours("the sites' cycles and two fields in time", TERMS),
            [_lme4(table, folds), *more],
            [ours(label, terms) for label, terms in _VARIANTS.items()],
        )

    scattered = np.random.default_rng(0).permutation(len(table)) % 5
    yield task("scattered gaps", by_label(scattered), "site")

    half_years = np.random.default_rng(0).permuted(np.tile(range(4), (site.max() + 1, 1)), axis=1)
    yield task("six-month outages", by_label(half_years[site, month // 6]), "site")

    yield task("the next month", [(month < one, month == one) for one in range(12, 24)], "date")

    test = table["test"].to_numpy() == 1
    squares = np.full(test.sum(), _PRINTED_RMSE**2)
    printed = Entry("SSNbayes, as printed", squares, _PRINTED_COVERAGE, _PRINTED_SECONDS)
    yield task("the article's split", [(~test, test)], "site", printed)
