"""Tables and columns from Polars and Arrow, converted to the pandas ones that the library uses."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

Table = Any  # A pandas, Polars or Arrow table, or a dict of columns. They share no type.


def as_pandas(value: Any) -> Any:
    """Return a Polars or Arrow table as a DataFrame, and such a column as a Series.

    Any other value is returned as it is, and nothing is imported for it.
    """
    packages = {base.__module__.partition(".")[0] for base in type(value).__mro__}
    if packages.isdisjoint(("polars", "pyarrow")):
        return value
    import narwhals as nw

    if "pyarrow" in packages:  # Narwhals knows only Arrow's tables and chunked arrays.
        import pyarrow as pa

        value = pa.table(value) if isinstance(value, pa.RecordBatch) else value
        value = pa.chunked_array([value]) if isinstance(value, pa.Array) else value
    found = nw.from_native(value, allow_series=True, pass_through=True)
    if isinstance(found, nw.DataFrame | nw.LazyFrame):
        table = found.lazy().collect()
        return as_frame({name: _series(table[name]) for name in table.columns})
    return _series(found).rename(found.name or None) if isinstance(found, nw.Series) else value


def as_frame(table: Table) -> "pd.DataFrame":
    """Return a pandas, Polars or Arrow table, or a dict of columns, as a plain DataFrame.

    The rows of a dict's columns are paired by position, whatever their indexes.
    """
    import pandas as pd

    if isinstance(table, Mapping):
        table = {name: getattr(as_pandas(one), "array", one) for name, one in table.items()}
    return pd.DataFrame(as_pandas(table))


def as_rows(table: Table) -> "pd.DataFrame":
    """Return `as_frame` of a table that has rows. A dict of single values is one row."""
    import pandas as pd

    is_row = isinstance(table, Mapping) and all(map(pd.api.types.is_scalar, table.values()))
    frame = pd.DataFrame([table]) if is_row else as_frame(table)
    if not len(frame):
        raise ValueError("data has no rows")
    return frame.reset_index(drop=True)


def _series(column: Any) -> "pd.Series":
    """Convert a Narwhals column. Its own `to_pandas` needs pyarrow, and rounds some integers."""
    import narwhals as nw
    import pandas as pd

    from wmrepro._labels import Levels

    dtype, native = column.dtype, column.to_native()
    if dtype == nw.Enum:
        return pd.Series(column.to_list(), dtype=pd.CategoricalDtype(native.dtype.categories, True))
    if dtype == nw.Categorical and column.implementation.is_pyarrow():
        return native.to_pandas()
    if dtype == nw.Categorical:  # Polars keeps no order of its own, so these sort as text does.
        names = column.drop_nulls().unique().sort().to_list()
        names = [names[place] for place in Levels.of(names).find(names).argsort(kind="stable")]
        return pd.Series(column.to_list(), dtype=pd.CategoricalDtype(names))
    if column.null_count() and str(dtype).startswith(("Int", "UInt", "Boolean")):
        return pd.Series(pd.array(column.to_list()))  # pandas picks a type that allows gaps.
    nested = dtype in (nw.List, nw.Array, nw.Struct)
    values = pd.Series(column.to_list() if nested else column.to_numpy())
    zone = getattr(dtype, "time_zone", None)
    return values.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else values
