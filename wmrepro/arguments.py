"""What a caller asks of a fit. Every entry point fills this in, and a saved fit stores it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from wmrepro._arrays import Floats
from wmrepro._parameters import Bounds, Values
from wmrepro._progress import Progress
from wmrepro._tables import Table
from wmrepro.graph import Locations

PerRow = ArrayLike | str | None  # A value for each row, or the name of a column that has them.


class OwnField(NamedTuple):
    """The one field of a model's own `fit`: its term's name, and that term's arguments."""

    label: str
    arguments: dict[str, Any]


class FitArguments(NamedTuple):
    """The arguments of `wm.fit` and of the models' own `fit` methods, as they were given.

    `y` is a formula or the numbers themselves. `columns` are the family's, by keyword. `names` and
    `replicate_column` bring back the names that a stored X and stored labels had, and `tilts`
    what a fit of totals along spans settled on.
    """

    sites: Locations
    y: ArrayLike | str
    X: ArrayLike | None = None
    table: Table | None = None
    replicate: PerRow = None
    columns: Mapping[str, PerRow] = {}
    fixed: Values | None = None
    bounds: Bounds | None = None
    reml: bool = False
    progress: Progress = None
    family: str = "gaussian"
    approximation: str = "ep"
    own_field: OwnField | None = None
    names: list[str] | None = None
    replicate_column: str | None = None
    tilts: Floats | None = None
    junctions: float | None = None
