"""Tables from Polars and Arrow give what the same tables from pandas give."""

import datetime
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

import wmrepro as wm
from wmrepro._labels import Levels
from wmrepro._tables import as_frame, as_pandas
from wmrepro.graph.flow import checked_weights

GRAPH = wm.MetricGraph.from_lines([[(0, 0), (10, 0)], [(10, 0), (10, 10)], [(10, 0), (20, 0)]])
TABLES = [pl.DataFrame, pl.LazyFrame, pa.table, pa.record_batch]
COLUMNS = [pl.Series, pa.array, lambda values: pa.chunked_array([values[:1], values[1:]])]
tables = pytest.mark.parametrize("table", TABLES, ids=["polars", "lazy", "arrow", "batch"])
columns = pytest.mark.parametrize("column", COLUMNS, ids=["polars", "arrow", "chunked"])


@tables
def test_names_values_and_missing_values_are_kept(table):
    noon = datetime.datetime(2024, 7, 1, 12)
    data = {
        "count": [1, 2, 3],
        "id": [2**60 + 1, None, 7],
        "speed": [1.5, None, 2.5],
        "paved": [True, None, False],
        "road": ["a", None, "007"],
        "day": [noon.date(), None, noon.date()],
        "time": [noon, noon, None],
        "tags": [["a"], ["b", "c"], None],
    }
    frame = as_pandas(table(data))
    assert list(frame.columns) == list(data)
    assert [dtype.kind for dtype in frame.dtypes] == list("iifbOMMO")
    data["day"] = [datetime.datetime(2024, 7, 1), None, datetime.datetime(2024, 7, 1)]
    assert frame.astype(object).where(frame.notna(), None).to_dict("list") == data
    assert_frame_equal(as_frame(table(data)).drop(columns="day"), frame.drop(columns="day"))


def test_a_column_keeps_its_name_and_its_time_zone():
    times = pd.Series(pd.to_datetime(["2024-01-01 12:00", None, "2024-07-01 12:00"]), name="when")
    times = times.dt.as_unit("us").dt.tz_localize("Europe/Oslo")
    assert_series_equal(as_pandas(pl.Series("when", pa.array(times))), times)
    assert_series_equal(as_pandas(pa.array(times)), times.rename(None))


def test_levels_keep_their_order_where_they_have_one():
    values, order = ["low", None, "high"], ["low", "middle", "high"]
    expected = pd.Series(pd.Categorical(values, order, ordered=True))
    assert_series_equal(as_pandas(pl.Series(values, dtype=pl.Enum(order))), expected)
    assert_series_equal(as_pandas(pa.array(expected)), expected)


@pytest.mark.parametrize("values", [["b", "c", "a"], ["10", "9", "2.0"], ["7", "07", "x"], []])
def test_a_polars_categorical_has_the_levels_of_its_text(values):
    found = as_pandas(pl.Series([*values, None], dtype=pl.Categorical))
    assert found.dtype == "category" and found[:-1].tolist() == values and found.isna().iloc[-1]
    assert Levels.of(found).names == Levels.of(values).names


@pytest.mark.parametrize(
    "value",
    [None, "a", 1.5, np.ones(2), [1], {"a": [1]}, pd.Series([1]), pl.col("a"), pa.scalar(1)],
)
def test_anything_else_is_left_as_it_is(value):
    assert as_pandas(value) is value


def test_the_columns_of_a_dict_are_paired_by_position():
    mixed = {"a": pd.Series([1, 2], index=[1, 0]), "b": pl.Series([3, 4]), "c": pa.array([5, 6])}
    assert_frame_equal(as_frame(mixed), pd.DataFrame({"a": [1, 2], "b": [3, 4], "c": [5, 6]}))


def test_polars_needs_no_pyarrow():
    program = """
import datetime, sys
sys.modules["pyarrow"] = None
import polars as pl
from wmrepro._tables import as_pandas
table = pl.DataFrame({"n": [1, None], "text": "a", "time": datetime.datetime.now(datetime.UTC)})
text = pl.col("text")
table = table.with_columns(enum=text.cast(pl.Enum(["a"])), level=text.cast(pl.Categorical))
print(*(dtype.kind for dtype in as_pandas(table).dtypes))
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert result.stdout.strip() == "i O M O O", result.stderr


@tables
@columns
def test_a_graph_is_made_from_them(table, column):
    data = {"lanes": [1, 2], "name": ["High Street", None]}
    edges = table({"u": ["a", "b"], "v": ["b", "c"]})
    graph = wm.MetricGraph(edges, column([1.0, 2.0]), table=table(data))
    assert (graph.edges.tolist(), graph.lengths.tolist()) == ([["a", "b"], ["b", "c"]], [1, 2])
    for other in (graph, graph.with_table(table(data))):
        assert_frame_equal(other.table, pd.DataFrame(data))


@tables
def test_measurements_and_points_are_read_from_them(table):
    points = {"x": [1.0, 10.5, 15.0], "y": [0.5, 4.0, -1.0]}
    data = points | {"speed": [50.0, None, 70.0], "road": ["a", "b", "c"]}
    found, expected = (
        wm.read_measurements(make(data), GRAPH, response="speed", covariates="road")
        for make in (table, pd.DataFrame)
    )
    assert_frame_equal(found.table, expected.table)
    assert found.summary() == expected.summary()
    np.testing.assert_allclose(found.sites.distance, [1, 5])
    np.testing.assert_allclose(GRAPH.snap(table(points)).distance, [1, 4, 5])
    with pytest.raises(ValueError, match="the DataFrame has no geometry"):
        wm.MetricGraph.from_lines(table(points))


@columns
def test_their_columns_give_masks_weights_and_lines(column):
    mask = [True, False, True]
    np.testing.assert_array_equal(GRAPH.reversed(column(mask)).edges, GRAPH.reversed(mask).edges)
    assert checked_weights(GRAPH, column([1, 2, 3])).tolist() == [1, 2, 3]
    with pytest.raises(ValueError, match="weights is missing on edge 1"):
        checked_weights(GRAPH, column([1, None, 3]))
    with pytest.raises(ValueError, match="weights is 'wide' on edge 1"):
        checked_weights(GRAPH, column(["1", "wide", "3"]))
    lines = column([[[0, 0], [3, 4]], [[3, 4], [3, 6]]])
    assert wm.MetricGraph.from_lines(lines).lengths.tolist() == [5, 2]
