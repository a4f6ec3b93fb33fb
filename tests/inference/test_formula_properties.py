"""A formula gives what plain NumPy gives, however its table is stored and whatever is predicted."""

from decimal import Decimal

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wmrepro as wm
from wmrepro.cli import main
from wmrepro.formula.design import Design
from wmrepro.formula.parsing import parse

N = 24
SEEDED = settings(max_examples=150, deadline=None, derandomize=True, database=None)
STORES = [
    *(np.dtype(name) for name in ("int16", "uint16", "int32", "int64", "float32", "float64")),
    *("Int16", "Float64", "int16[pyarrow]", object, Decimal),
]


def columns(seed):
    """As float64. Products of a and b overflow 16 bits, and their cubes 32."""
    rng = np.random.default_rng(seed)
    whole = {name: rng.permutation(30_000)[:N] + 1.0 for name in "ab"}
    return whole | {"m": rng.permutation(np.arange(N) % 12 + 1.0), "y": rng.normal(size=N)}


def stored(values, store):
    if store is Decimal:
        return pd.Series([Decimal(int(value)) for value in values])
    return pd.Series(values.astype(np.int64)).astype(store)


def unary(text, function):
    return lambda inner: (text.format(inner[0]), lambda t: function(inner[1](t)))


def binary(text, function):
    return lambda one, two: (text.format(one[0], two[0]), lambda t: function(one[1](t), two[1](t)))


UNARY = [
    unary("-({})", np.negative),
    unary("({})^2", np.square),
    unary("({})**3", lambda x: x**3),
    unary("-({})^2 + 1", lambda x: 1 - x**2),
    unary("2^(1 + sign({}))", lambda x: 2 ** (1 + np.sign(x))),
    unary("log(abs({}) + 2)", lambda x: np.log(np.abs(x) + 2)),
    unary("log(abs({}) + 2, 10)", lambda x: np.log(np.abs(x) + 2) / np.log(10)),
    unary("np.sqrt(np.abs({}))", lambda x: np.abs(x) ** 0.5),
    unary("exp10(sign({}))", lambda x: 10 ** np.sign(x)),
    unary("center({})", lambda x: x - x.mean()),
    unary("({0}) - mean({0})", lambda x: x - x.mean()),
    unary("({0}) - np.max({0})", lambda x: x - x.max()),
    unary("pi * ({})", lambda x: np.pi * x),
]
BINARY = [
    binary("({}) + ({})", np.add),
    binary("({}) - ({})", np.subtract),
    binary("({}) * ({})", np.multiply),
    binary("({}) / (abs({}) + 1)", lambda x, z: x / (np.abs(z) + 1)),
    binary("pmax({}, {})", np.maximum),
    binary("(({}) > 9) + (({}) > 9)", lambda x, z: 1.0 * (x > 9) + (z > 9)),
    binary("1 * (({}) > 9 && !({}) > 9)", lambda x, z: 1.0 * ((x > 9) & (z <= 9))),
]
EXPRESSIONS = st.recursive(
    st.sampled_from([(name, lambda t, name=name: t[name]) for name in "abm"]),
    lambda inner: (
        st.builds(lambda make, x: make(x), st.sampled_from(UNARY), inner)
        | st.builds(lambda make, x, z: make(x, z), st.sampled_from(BINARY), inner, inner)
    ),
    max_leaves=3,
)


def dummies(values, levels):
    return (values[:, None] == levels).astype(float)


MONTHS = np.arange(1, 13)
TERMS = {
    "a:b": lambda t: t["a"] * t["b"],
    "poly(a, 3, raw=TRUE)": lambda t: t["a"][:, None] ** [1, 2, 3],
    "scale(a)": lambda t: (t["a"] - t["a"].mean()) / t["a"].std(ddof=1),
    "I((a - a.mean()) / sd(a))": lambda t: (t["a"] - t["a"].mean()) / t["a"].std(ddof=1),
    "a.clip(upper=a.quantile(0.7))": lambda t: np.minimum(t["a"], np.quantile(t["a"], 0.7)),
    "ifelse(m %in% c(1, 10), a, 0)": lambda t: t["a"] * np.isin(t["m"], [1, 10]),
    "I((m == '10') | (a > b))": lambda t: (t["m"] == 10) | (t["a"] > t["b"]),
    "(a + b)^2": lambda t: np.c_[t["a"], t["b"], t["a"] * t["b"]],
    "factor(m)": lambda t: dummies(t["m"], MONTHS[1:]),
    "relevel(as.factor(m), ref='10')": lambda t: dummies(t["m"], MONTHS[MONTHS != 10]),
    "C(m, contr.treatment(base=6))": lambda t: dummies(t["m"], MONTHS[MONTHS != 6]),
    "C(m, Sum)": lambda t: dummies(t["m"], MONTHS[:-1]) - (t["m"] == 12)[:, None],
    "m + C(m):a": lambda t: np.c_[t["m"], dummies(t["m"], MONTHS) * t["a"][:, None]],
}


def assert_rows_are_independent(formula, table, seed):
    for rows in ([seed % N], np.random.default_rng(seed).permutation(N)[:5]):
        found = formula.mean_terms(table.iloc[rows], len(rows))[0]
        np.testing.assert_allclose(found, formula.X[rows], rtol=1e-12, atol=1e-14)


@SEEDED
@given(EXPRESSIONS, st.integers(0, 99), st.lists(st.sampled_from(STORES), min_size=6, max_size=6))
def test_arithmetic_on_either_side(expression, seed, stores):
    (text, function), plain = expression, columns(seed)
    table, other = (
        pd.DataFrame(plain | {name: stored(plain[name], stores.pop()) for name in "abm"})
        for _ in range(2)
    )
    formula = Design(parse(f"y - ({text}) ~ 0 + I({text})"), table, N)
    expected = function(plain)
    np.testing.assert_allclose(formula.X[:, 0], expected, rtol=1e-12, atol=1e-12)
    np.testing.assert_allclose(formula.y, plain["y"] - expected, rtol=1e-12, atol=1e-12)
    assert_rows_are_independent(formula, other, seed)


@SEEDED
@given(st.sampled_from(list(TERMS)), st.integers(0, 99), st.sampled_from(STORES), st.booleans())
def test_terms(term, seed, store, as_text):
    plain = columns(seed)
    table = pd.DataFrame(plain | {name: stored(plain[name], store) for name in "abm"})
    if as_text and not term.startswith("m "):
        table["m"] = table["m"].astype(str)
    formula = Design(parse(f"y ~ {term}"), table, N)
    np.testing.assert_allclose(formula.X, np.c_[np.ones(N), TERMS[term](plain)], rtol=1e-12)
    assert formula.names == Design(parse(f"y ~ {term}"), pd.DataFrame(plain), N).names
    assert_rows_are_independent(formula, pd.DataFrame(plain), seed)


@pytest.mark.parametrize(
    "term",
    [
        "poly(a, 3)",
        "bs(a, df=5)",
        "cr(a, df=4, constraints='center')",
        "cc(m, df=4)",
        "standardize(log(a)):C(m, contr.poly)",
        "C(np.digitize(a, np.quantile(a, [0.3, 0.6])))",
    ],
)
def test_what_a_transform_learned_serves_new_rows(term):
    table = pd.DataFrame(columns(0))
    assert_rows_are_independent(Design(parse(f"y ~ {term}"), table, N), table, 3)


SAVERS = {
    "t.csv": lambda t, p: t.to_csv(p, index=False),
    "de.csv": lambda t, p: t.assign(q=[f"{q:,.0f}".replace(",", ".") for q in t.q]).to_csv(
        p, index=False, sep=";", decimal=","
    ),
    "t.xlsx": lambda t, p: t.to_excel(p, index=False),
    "t.parquet": lambda t, p: t.assign(day=t.day.dt.date).to_parquet(p),
    **dict.fromkeys(
        ["t.gpkg", "t.geojson", "t.shp"],
        lambda t, p: gpd.GeoDataFrame(t, geometry=gpd.points_from_xy(t.x, t.z), crs=32633).to_file(
            p
        ),
    ),
}


@pytest.mark.filterwarnings("ignore:.*Field day", "ignore:Column names")
@pytest.mark.parametrize("name", SAVERS)
def test_the_format_changes_nothing_in_python_or_in_the_command(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plain, offsets = columns(1), np.arange(N) % 3 * 40
    table = pd.DataFrame(plain).astype({"a": "int32", "m": "int16"})
    table = table.assign(x=5e5 + 100 * np.arange(N), z=5e6, wet=plain["b"] > 9000)
    table = table.assign(day=pd.Timestamp("2021-06-01") + pd.to_timedelta(offsets, "D"))
    table["q"] = np.repeat([500, 1000, 1500], 8)
    SAVERS[name](table.assign(easting=table.x, northing=table.z), name)
    gpd.GeoSeries.from_wkt(["LINESTRING (5e5 5e6, 503000 5e6)"], crs=32633).to_file("net.gpkg")

    text = "y ~ I(a^3) + day + C(q, contr.poly) + wet:m + days(day):m + I(day > '2021-07-01'):b"
    orthogonal = np.repeat([[-1, 1], [0, -2], [1, 1]], 8, axis=0) / np.sqrt([2, 6])
    expected = np.c_[np.ones(N), plain["a"] ** 3, dummies(offsets, [40, 80]), orthogonal]
    products = [table.wet * plain["m"], (18779 + offsets) * plain["m"], (offsets > 30) * plain["b"]]
    expected = np.c_[expected, np.transpose(products)]

    mark = "," if name == "de.csv" else "."
    tables = [wm.read_measurements(name, wm.read_graph("net.gpkg"), decimal=mark).table]

    def spy(*_, data, **__):
        tables.append(data)
        raise ValueError("far enough")

    monkeypatch.setattr(wm.WhittleMatern, "fit", spy)
    main(["fit", "net.gpkg", name, "--formula", text, "--data-decimal", mark])
    assert len(tables) == 2
    for read in tables:
        formula = Design(parse(text), read, N)
        np.testing.assert_allclose(formula.X, expected, rtol=1e-12, atol=1e-14)
        assert formula.names[2] == "day[T.2021-07-11]"
        assert_rows_are_independent(formula, table, 0)
