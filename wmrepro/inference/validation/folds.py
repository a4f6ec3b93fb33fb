"""The folds of a cross-validation, and its result."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wmrepro._arrays import Bools, Floats, Ints, Seed
from wmrepro._errors import InputError, Option, Row
from wmrepro._labels import labelled
from wmrepro._progress import stage
from wmrepro.graph import Locations
from wmrepro.graph.marks import numbered

# A label for each site, a number of random folds, "loo", "future", the name of a column, or
# scikit-learn's (train, test) pairs.
Folds = ArrayLike | str | Iterable[tuple[ArrayLike, ArrayLike]]
REFITS = ("coefficients", "all", "none")
_ORIGINS = 10


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """The held-out predictions and their scores, as `Fit.cross_validate` returns them.

    Attributes:
        mean: The prediction of each observation from its fold's training rows, in the shape of the
            response. It is NaN where the response is missing, or where no fold tests it. For
            events, it is the predicted intensity at each event.
        variance: The variance of each prediction, including the noise.
        folds: The number of the fold that tests each site, from 0, or -1 if none does.
        scores: A dict of mean scores, for all of which lower is better. A Gaussian response has
            "RMSE", "MAE", the negative log predictive density "LS", the continuous ranked
            probability score "CRPS", and its scaled form "SCRPS". Other families have the first
            three, and the binomial also the Brier score. Events and censored data have only "LS".
    """

    mean: Floats
    variance: Floats
    folds: Ints
    scores: dict[str, float]


@dataclass(frozen=True, eq=False)
class Splits:
    """Folds in the one form to which all others are brought.

    Attributes
    ----------
    numbers : the fold that tests each row, or -1.
    unused : by fold, the rows that it neither tests nor trains on. Any other row trains it.
    is_loo : whether each row is left out by itself, which may be done in one pass.
    """

    numbers: Ints
    unused: Mapping[int, Bools] = field(default_factory=dict)
    is_loo: bool = False

    @classmethod
    def one_by_one(cls, n: int) -> "Splits":
        return cls(np.arange(n), is_loo=True)

    def roles(self) -> Ints:
        """Return numbers that are equal for the rows that every fold treats alike."""
        masks = [mask.astype(np.int64) for mask in self.unused.values()]
        return numbered([self.numbers, *masks], len(self.numbers)) if masks else self.numbers

    def pairs(self, rows: Ints | slice = slice(None)) -> Iterator[tuple[Bools, Bools]]:
        """Yield the training rows and the test rows of each fold that tests one of these `rows`."""
        folds = np.setdiff1d(self.numbers[rows], -1).tolist()
        for place, fold in enumerate(folds, 1):
            test = self.numbers == fold
            with stage(f"fold {place:,} of {len(folds):,}"):
                yield ~(test | self.unused.get(fold, False)), test


def splits_of(folds: Any, sites: Locations, y: Floats, rng: Seed) -> Splits:
    """Read any `folds` but those that name something, which only the data can look up."""
    if isinstance(folds, Splits):
        return folds
    if isinstance(folds, str) and folds == "loo":
        return Splits.one_by_one(len(sites))
    table = y.reshape(-1, len(sites))
    observed = np.flatnonzero(~np.isnan(table).all(axis=0))
    if isinstance(folds, Integral):
        count = int(folds)
        if not 2 <= count <= len(observed):
            raise ValueError(
                f"the number of folds must be from 2 to the {len(observed)} observed sites, "
                f"not {folds}"
            )
        # Dealing to sorted sites makes the folds independent of the order of the rows.
        order = np.lexsort((table[0, observed], sites.distance[observed], sites.edge[observed]))
        numbers = np.zeros(len(sites), dtype=np.int64)
        numbers[observed[order]] = np.random.default_rng(rng).permutation(len(observed)) % count
        return Splits(numbers)
    if hasattr(folds, "get_n_splits"):  # One of scikit-learn's splitters.
        folds = folds.split(np.zeros((len(sites), 1)))
    if isinstance(folds, Iterator) and not (folds := list(folds)):
        raise InputError(Option("folds"), " is a generator that is used up; make it a list first")
    if isinstance(folds, list | tuple) and folds and all(map(_is_pair, folds)):
        return _from_pairs(folds, len(sites), observed)
    if not isinstance(folds, list | tuple) and np.ndim(folds) == 0:
        raise ValueError(f'folds must be a label for each site, a count or "loo", not {folds!r}')
    return by_number(labelled(folds, len(sites), "folds")[1], observed)


def by_number(numbers: Ints, observed: Ints) -> Splits:
    """Hold out the rows of each number in turn."""
    if np.ptp(numbers[observed]) == 0:
        raise ValueError("folds puts every observation in one fold; at least two are needed")
    return Splits(numbers)


def forecasts(times: Floats, observed: Ints) -> Splits:
    """Test up to ten times, spread evenly over the later half, each given all earlier ones."""
    distinct = np.unique(times[observed])
    if len(distinct) < 2:
        raise InputError(Option("folds", "future"), " needs at least two distinct times")
    later = distinct[len(distinct) // 2 :]
    chosen = later[np.linspace(0, len(later) - 1, min(_ORIGINS, len(later))).round().astype(int)]
    return _from_pairs([(times < time, times == time) for time in chosen], len(times), observed)


def _is_pair(item: object) -> bool:
    return isinstance(item, list | tuple) and len(item) == 2 and all(np.ndim(x) == 1 for x in item)


def _from_pairs(pairs: Iterable[Any], n: int, observed: Ints) -> Splits:
    """An observation has one prediction, so at most one pair may test it."""
    (numbers, tests), unused = np.zeros((2, n), dtype=np.int64), {}
    for number, pair in enumerate(pairs):
        train, test = (_marked(rows, n, number) for rows in pair)
        numbers[test] = number
        tests += test
        subject = f"split {number} of ", Option("folds")
        if (bad := observed[(train & test)[observed]]).size:
            raise InputError(*subject, " both trains on and tests ", Row(bad[0], f"site {bad[0]}"))
        if not train[observed].any():
            raise InputError(*subject, " trains on no observation")
        if not (train | test)[observed].all():
            unused[number] = ~(train | test)
    if (bad := observed[tests[observed] > 1]).size:
        site, count = Row(bad[0], f"site {bad[0]}"), f" {tests[bad[0]]} times"
        rule = "; each site may be tested at most once"
        raise InputError("the splits of ", Option("folds"), " test ", site, count, rule)
    if not tests[observed].any():
        raise InputError("the splits of ", Option("folds"), " test no observation")
    return Splits(numbers if tests[observed].all() else np.where(tests, numbers, -1), unused)


def _marked(rows: ArrayLike, n: int, number: int) -> Bools:
    """Return positions among n sites as a mask, which they may already be."""
    if (rows := np.asarray(rows)).dtype == bool and len(rows) == n:
        return rows
    if rows.size and (rows.dtype.kind not in "iu" or rows.min() < 0 or rows.max() >= n):
        fault = f" must hold positions among the fit's sites, from 0 to {n - 1}"
        raise InputError(f"split {number} of ", Option("folds"), fault)
    return np.bincount(rows.astype(np.int64), minlength=n) > 0
