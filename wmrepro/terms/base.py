"""What every random term of a model declares: its parameters, its columns and its cost."""

import inspect
import math
from collections.abc import Sequence
from enum import IntEnum
from typing import Self

from wmrepro._parameters import Parameter, Values
from wmrepro.formula.calls import Call
from wmrepro.formula.expressions import Expression


class Cost(IntEnum):
    """How the work of a fit grows with the number of sites."""

    LINEAR = 0  # The Markov engine serves the term.
    SPARSE = 1  # A likelihood is sparse, but each variance takes a solve of its own.
    DENSE = 2  # Time is cubic, and memory quadratic.


class Term:
    """A part of the model with a variance of its own: a field, a basis term, or the noise.

    A term is made from the arguments that a formula gives it, before there are any data, and is
    then bound to the data of one fit.

    Attributes
    ----------
    label : its name in the summary, such as "matern2".
    function, text : its name in `TERMS`, and the call as the formula wrote it, if it did.
    parameters : the declaration of each parameter, by its full name, such as "matern2.kappa".
    size_name : the name of its size. The standard deviation is proportional to the size to the
        `power`, which is 1 for a parameter such as sd, and -1 for tau.
    columns : what it reads from each row of the data. The fit finds these columns, drops or
        refuses the rows that lack them, and saves them.
    doubts : sentences on whatever in its data may not be meant.
    own_keywords : the arguments that `from_call` reads itself, and the constructor does not take.
    """

    label: str
    function: str
    text: str | None = None
    parameters: dict[str, Parameter]
    size_name: str
    power = 1
    columns: Sequence[Expression] = ()
    cost = Cost.LINEAR
    doubts: Sequence[str] = ()
    own_keywords: tuple[str, ...] = ()

    @classmethod
    def from_call(cls, call: Call) -> Self:
        """Make the term that a formula names. By default the arguments go to the constructor."""
        arguments, keywords = call.without(cls.own_keywords)[0].values()
        signature = inspect.signature(cls)
        if unknown := [name for name in keywords if name not in signature.parameters]:
            known = ", ".join([*signature.parameters, *cls.own_keywords]) or "none"
            raise ValueError(
                f"{call.function}() has no argument {unknown[0]!r}; its arguments are {known}"
            )
        try:
            signature.bind(*arguments, **keywords)
        except TypeError as error:
            raise ValueError(f"there are {error}") from None
        return cls(*arguments, **keywords)

    @classmethod
    def all_from_call(cls, call: Call) -> list[Self]:
        """Make all the terms that a call stands for. Only lme4's bars may stand for several."""
        return [cls.from_call(call)]

    @property
    def labels(self) -> list[str]:
        """The names that no other term may have."""
        return [self.label]

    @property
    def size_names(self) -> list[str]:
        """All its sizes. Correlated coefficients have one each, and `size_name` is the first."""
        return [self.size_name]

    @property
    def absent_size(self) -> float:
        """The size at which the term has no variance."""
        return 0.0 if self.power > 0 else math.inf

    def is_absent(self, values: Values) -> bool:
        return values.get(self.size_name) == self.absent_size

    def unit_sd(self, values: Values) -> float:
        """Return the typical standard deviation of the term where its size is 1."""
        return 1.0

    def sd(self, values: Values) -> float:
        """Return the typical standard deviation of the term."""
        absent = self.is_absent(values)
        return 0.0 if absent else self.unit_sd(values) * values[self.size_name] ** self.power

    def size_for(self, sd: float, values: Values) -> float:
        """Return the size at which the term has this typical standard deviation."""
        return (sd / self.unit_sd(values)) ** self.power

    def at_least(self, sd: float, values: Values) -> dict[str, float]:
        """Return sizes that give the term this standard deviation, unless it has a larger one."""
        size = values[self.size_name] if self.sd(values) > sd else self.size_for(sd, values)
        return {self.size_name: size}
