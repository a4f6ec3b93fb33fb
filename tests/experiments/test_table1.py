"""The committed Table 1, against the paper and against values from an independent program."""

import numpy as np
import pytest

from experiments.table1.models import COLUMNS, MODELS
from experiments.tables import plain, read_csv
from experiments.workflow.dependencies import ROOT

INDEPENDENT = [
    (8.9325, 6.5493, 3.6377, 4.9408, 2.1526, 1223.9384),
    (8.9367, 6.5516, 3.6388, 4.9437, 2.1531, 1221.3791),
    (8.9418, 6.5607, 3.6391, 4.9466, 2.1533, 1221.2284),
    (8.9370, 6.5579, 3.6390, 4.9450, 2.1532, 1221.3490),
    (8.5357, 6.1586, 3.5832, 4.7003, 2.1255, 1208.2816),
    (8.5348, 6.1574, 3.5831, 4.6999, 2.1254, 1208.0009),
    (8.5881, 6.1518, 3.5883, 4.7154, 2.1267, 1208.6520),
]


def committed(name):
    rows = read_csv(ROOT / f"paper_tables/table1_{name}.csv")
    assert list(rows[0]) == ["model", *COLUMNS]
    assert [row["model"] for row in rows] == [plain(model.label) for model in MODELS]
    return np.array([[float(row[column]) for column in COLUMNS] for row in rows])


def test_the_exact_table():
    assert committed("exact") == pytest.approx(np.array(INDEPENDENT), abs=5e-4)


def test_the_departures_give_the_printed_table():
    assert committed("as_published") == pytest.approx(committed("printed"), abs=5e-4)


def test_each_difference_beyond_the_tolerance_has_a_departure():
    rows = read_csv(ROOT / "paper_tables/table1_comparison.csv")
    large = [row for row in rows if abs(float(row["difference"])) > 5e-4]
    assert len(rows) == 42
    assert large
    assert all(row["departure"] != "none" for row in large)
