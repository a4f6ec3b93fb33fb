"""What every family declares: its link, its parameters and its columns."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import NamedTuple, Self

import numpy as np
from numpy.random import Generator

from wmrepro._arrays import Bools, Floats, Ints, Moments
from wmrepro._errors import InputError, Row
from wmrepro._parameters import Parameter, Values
from wmrepro.families.links import Link


class Column(NamedTuple):
    """A number that a family takes for each row, or for each edge. `default` changes nothing."""

    noun: str
    description: str
    default: float = 1.0
    of_edges: bool = False


# The data read this column themselves, and wrap the family in `Censored` if any row has a flag.
CENSORED = Column("flag", "a column with < or > where the response is only a limit", 0.0)


class Family(ABC):
    """The distribution of a response, given its linear predictor.

    The class declares the family. An instance also holds values of its parameters and columns, as
    attributes of the same names, so `self.sigma` is a number and `self.trials` has one for each
    row. Methods take vectors with an entry for each of those rows. `centre` and `variance` are
    always the moments of a normal predictor.

    Attributes
    ----------
    name, link : as the summary shows them.
    mu_name : what the inverse link gives of the response, its "mean" or its "median".
    parameters : those that are estimated. A dispersion is called sigma.
    columns : by keyword of `wm.fit`, which is also an option of the command.
    observes : the kind of data, "measurements" or "events".
    is_exact : whether the likelihood is Gaussian, and so needs no approximation.
    is_discrete : whether the response is a count, as its columns then are too.
    adds_up : whether the response is a total, so that a span has the integral of mu for its mean.
        Otherwise a span has the mean of the predictor.
    sides : -1 or 1 for each row whose response lies below or above y, and else 0.
    has_outliers : whether the response may lie so far out that least squares cannot be trusted.
        Such a density is not log-concave, so Laplace's method does not apply.
    total_column : the column that a left side cbind(a, b) sets to a + b, if it takes one.
    """

    name: str
    link: Link
    parameters: Mapping[str, Parameter] = {}
    columns: Mapping[str, Column] = {}
    mu_name, observes = "mean", "measurements"
    is_exact = is_discrete = adds_up = has_outliers = False
    total_column: str | None = None
    sides: Floats | float = 0.0

    def __init__(self, **values: Floats | Bools | float) -> None:
        vars(self).update(values)

    def at(self, values: Values) -> Self:
        """Return the family at these values of its parameters."""
        return type(self)(**vars(self) | {name: values[name] for name in self.parameters})

    def take(self, rows: Ints | Bools | slice) -> Self:
        """Return the family for some of its rows."""
        return type(self)(**vars(self) | {name: x[rows] for name, x in self.row_values.items()})

    def at_new_sites(self) -> Self:
        """Return the family without the values of its parameters and columns."""
        return type(self)()

    @property
    def uncensored(self) -> "Family":
        """The family that the response would have if every value had been measured."""
        return self

    @property
    def row_values(self) -> dict[str, Floats]:
        """The columns that were given."""
        return {name: x for name, x in vars(self).items() if isinstance(x, np.ndarray)}

    @property
    def is_scale_free(self) -> bool:
        """Whether scaling the response only scales the terms, so that their scale is profiled."""
        return False

    def typical_noise(self) -> float:
        """Return the typical standard deviation of the noise where sigma is 1."""
        return 1.0

    def mean_over_mu(self) -> float:
        """Return the mean of a response at a new site, given its predictor, as a multiple of mu."""
        return 1.0

    def noise_factor(self, values: Values) -> float:
        """Return what multiplies `typical_noise` where that depends on other parameters."""
        return 1.0

    def suited_to(self, y: Floats) -> Self:
        """Return the family with whatever `noise_factor` must know of the responses."""
        return self

    def rounded(self, values: Floats) -> Floats:
        """Make whole the counts that only rounding keeps from it, such as 14 / 25 * 25.

        The allowance covers a share that was stored in single precision, or with seven digits.
        """
        if not self.is_discrete:
            return values
        with np.errstate(invalid="ignore"):
            whole, allowance = np.rint(values) + 0.0, np.clip(1e-6 * np.abs(values), 1e-9, 1e-3)
            return np.where(np.abs(values - whole) <= allowance, whole, values)

    def uninformative(self, y: Floats) -> Bools | bool:
        """Mark the rows that say nothing, and are left out. NaN stands for any response."""
        return False

    def doubts(self, y: Floats) -> Iterator[str]:
        """Yield a sentence for each sign that another family would suit these responses."""
        yield from ()

    def describe(self) -> dict[str, str]:
        """Return the summary's lines on the family."""
        return {}

    def describe_columns(self) -> dict[str, str]:
        """Return the summary's lines on the columns that were given."""
        return {}

    def per_unit(self, y: Floats) -> tuple[Floats, str]:
        """Return the responses on the scale of mu, and any words that this adds to their name."""
        return y, ""

    @abstractmethod
    def initial_predictor(self, y: Floats, offset: Floats) -> Floats:
        """Return a finite guess at each row's predictor, from the responses alone."""

    @abstractmethod
    def observed_moments(self, centre: Floats, variance: Floats) -> Moments:
        """Return the mean and variance of a response."""

    @abstractmethod
    def quantile(self, p: float, centre: Floats, variance: Floats) -> Floats:
        """Return a quantile of the response."""

    @abstractmethod
    def log_predictive(self, y: Floats, centre: Floats, variance: Floats) -> Floats:
        """Return the log density of the responses."""

    @abstractmethod
    def residuals(self, y: Floats, centre: Floats, variance: Floats, rng: Generator) -> Floats:
        """Return residuals that are standard normal if the responses are as predicted."""

    def scores(self, y: Floats, mean: Floats, variance: Floats, logpdf: Floats) -> dict[str, float]:
        """Score predictions, from their `observed_moments` and `log_predictive`."""
        squared, absolute = np.mean((y - mean) ** 2), np.mean(np.abs(y - mean))
        return {"RMSE": math.sqrt(squared), "MAE": float(absolute), "LS": -float(np.mean(logpdf))}

    @abstractmethod
    def simulate(self, mu: Floats, rng: Generator) -> Floats:
        """Draw responses, for (draws, rows) values of mu."""

    def _refuse(self, bad: Bools, y: Floats, sites: Ints, *allowed: str) -> None:
        """Raise an error for the first `bad` response. `sites` numbers the rows for the message."""
        if bad.any():
            rule = f", but in the {self.name} family it must be "
            fault = f"the response is {y[bad][0]:.15g} "
            raise InputError(fault, Row(sites[bad][0]), rule, *allowed)
