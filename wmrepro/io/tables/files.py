"""A table from a file of any supported format."""

import pandas as pd

from wmrepro._numbers import may_be_rounded
from wmrepro._optional import optional
from wmrepro._tables import as_pandas
from wmrepro.io.tables.delimited import read_csv
from wmrepro.io.tables.layers import read_layer
from wmrepro.io.tables.request import File, Request
from wmrepro.io.tables.table import Table
from wmrepro.io.tables.workbooks import read_sheet


def read_table(file: File, request: Request) -> Table:
    readers = {"text": read_csv, "workbook": read_sheet, "parquet": _read_parquet}
    table = readers.get(file.format, read_layer)(file, request)
    if not len(table):
        raise ValueError(f"{table.name} has no rows")
    request.admit(len(table), table.name)
    table.decimal = request.decimal
    return table


def _read_parquet(file: File, request: Request) -> Table:
    arrow, parquet = optional("pyarrow"), optional("pyarrow.parquet")
    try:
        dataset = parquet.ParquetDataset(file.path)
        request.admit(sum(part.count_rows() for part in dataset.fragments), file.name)
        has_shapes = b"geo" in (dataset.schema.metadata or {})
        frame = (optional("geopandas") if has_shapes else pd).read_parquet(file.path)
        for name in [name for name in dataset.schema.names if name in frame]:
            if may_be_rounded(frame[name]):
                frame[name] = as_pandas(dataset.read([name])[name]).array
    except (arrow.ArrowException, OSError, ValueError) as error:
        raise ValueError(f"{file.name} cannot be read as Parquet: {error}") from None
    named = [name for name in frame.index.names if name is not None and name not in frame]
    return Table.from_frame(frame.reset_index(named) if named else frame, file.name, from_file=True)
