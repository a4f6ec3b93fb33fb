"""`fit.save` and `wm.load`."""

import datetime
import decimal
import io
import json
import os
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import wmrepro as wm

pytestmark = pytest.mark.filterwarnings("ignore::wmrepro.FitWarning")

STORED = Path(__file__).parent / "stored"
KNOWN = {"kappa": 1.0, "tau": 0.5}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.wmfit"


@pytest.fixture(scope="module")
def river(study):
    graph = wm.MetricGraph(
        study.graph.edges, study.graph.lengths, table={"w": [1.0, 2, 3, 4, 5, 6]}
    )
    table = study.table.assign(day=["mon", "tue", "wed"] * 30, n=5 + np.arange(90) % 3, se=0.1)
    table = table.assign(count=np.rint(table.y).clip(0, 5), weight=np.arange(90) % 4)
    return graph.locations(study.sites.edge, study.sites.distance), table


def formula(text, **options):
    return lambda sites, table: wm.fit(text, sites, table, **options)


FITS = {
    "terms": formula(
        "y ~ poly(x, 2) + kind + offset(x) + matern(alpha=1, sd='~ w') + random(n)",
        weights="weight",
        errors="se",
        replicate="day",
        reml=True,
        fixed={"kappa": 1.0},
        bounds={"sigma": (0.5, None)},
    ),
    "a vanished field": formula("x ~ matern(alpha=1)", fixed={"kappa": 1e-3}),
    "a tail": formula("y ~ x + taildown(weights=w)", fixed={"kappa": 1.0, "sigma": 0}),
    "trials": formula("count ~ x", family="binomial", trials="n", fixed={"kappa": 1.0}),
    "laplace": formula("y ~ x", family="gamma", approximation="laplace", fixed=KNOWN),
    "events": formula("~ w", family="cox", exposure="w", replicate="day", fixed=KNOWN),
    "arrays": lambda sites, table: wm.WhittleMatern.fit(
        sites, np.stack([table.y, table.y.shift()]), X=table[["x", "n"]], fixed=KNOWN
    ),
    "laplacian": lambda sites, table: wm.GraphLaplacian.fit(sites, "y ~ 1", 1, False, data=table),
    "isotropic": lambda sites, table: wm.IsotropicExponential.fit(sites, table.y - 5),
}


@pytest.mark.parametrize("name", FITS)
def test_a_loaded_fit_answers_as_the_saved_one(name, river, path):
    sites, table = river[0], river[1].copy()
    fit = FITS[name](sites, table)
    data = table[["x", "n"]].copy() if name == "arrays" else table.copy() if fit.formula else None
    table[["x", "y", "count"]] = 0.0  # The fit has its own copy.
    fit.save(path)
    loaded = pickle.loads(pickle.dumps(wm.load(path)))
    same = ("names", "notes", "at_bound", "fixed", "converged", "n_evaluations", "integration")
    assert [getattr(loaded, one) for one in same] == [getattr(fit, one) for one in same]
    assert loaded.log_likelihood == pytest.approx(fit.log_likelihood, rel=1e-11)
    close = {"rtol": 1e-9, "atol": 1e-11}
    pd.testing.assert_frame_equal(*(f.predictions(sites, data) for f in (loaded, fit)), **close)
    pd.testing.assert_frame_equal(loaded.observations(), fit.observations(), rtol=1e-6)
    pd.testing.assert_frame_equal(*(f.estimates(profile=False) for f in (loaded, fit)), rtol=1e-3)
    pd.testing.assert_frame_equal(loaded.variogram(), fit.variogram(), rtol=1e-6)


def test_files_of_version_1_open_whole():
    """This must pass in every release, so these files may never be written again."""
    stored = json.loads((STORED / "version_1.json").read_text())
    for name, expected in stored["fits"].items():
        fit = wm.load(STORED / name)
        points = wm.read_measurements(pd.DataFrame(stored["points"]), fit.graph)
        found = fit.predict(points.sites, data=points.table if fit.formula else None)
        np.testing.assert_allclose(found, expected["predicted"], rtol=1e-8)
        assert fit.log_likelihood == pytest.approx(expected["log_likelihood"], rel=1e-9)
        assert fit.graph.table.astype(str).to_dict("list") == stored["attributes"]
        assert fit.graph.geometry.crs == "EPSG:32610" and len(fit.sites) == 36
        assert list(fit.notes) == expected["notes"] and fit.graph.source.repairs["two_way"] == 1


def test_files_of_version_2_give_the_numbers_with_which_they_were_saved():
    for name, expected in json.loads((STORED / "version_2.json").read_text()).items():
        fit = wm.load(STORED / name)
        found = fit.predict(fit.graph.locations([0, 1], 0.5), data={"day": [1, 5], "x": [0, 1]})
        np.testing.assert_allclose([fit.log_likelihood, *np.ravel(found)], expected, rtol=1e-8)


def test_a_fit_of_version_1_keeps_utc_and_durations_as_labels(path):
    """The numbers are those of the release that wrote the file, which may not be written again."""
    fit = wm.load(STORED / "version_1_times.wmfit")
    fit.save(path)
    means = [0.13447525151452214, 0.18156483193860498, 0.46593604514564246]
    variances = [0.31375387499880814, 0.211352847286758, 0.19823259151204342]
    for one in (fit, wm.load(path)):
        assert one.log_likelihood == pytest.approx(-65.79506529360556, rel=1e-9)
        found = one.predict(one.sites[:3], data=one.data[:3])
        np.testing.assert_allclose(found, [means, variances], rtol=1e-8)
        assert "since[T.2 days 00:00:00]" in one.names
        assert next(iter(one.random_effects()["day"])) == "2021-10-27 22:00:00"
    assert "since" in wm.Formula(fit.formula).covariates and type(fit.formula) is str


def fixed_zone(name, hours=2):
    zone = datetime.timezone(datetime.timedelta(hours=hours), name)
    return [datetime.datetime(2021, 7, 1, hour, tzinfo=zone) for hour in (0, 5, 23)]


TIMES = {
    "an unknown zone": fixed_zone("CEST"),
    "a zone with other offsets": fixed_zone("EST", 10),
    "a zone with a space": fixed_zone("Summer Time"),
    "one instant on two clocks": [*fixed_zone("a")[:2], fixed_zone("b", -3)[0]],
}


@pytest.mark.parametrize("name", TIMES)
def test_times_and_durations_mean_the_same_after_loading(name, study, path):
    since = pd.Series([datetime.timedelta(hours=k - 9) for k in range(90)], dtype=object)
    table = study.table.assign(time=TIMES[name] * 30, since=since)
    fit = wm.fit("y ~ hour(time) + since", study.sites, table, fixed=KNOWN | {"sigma": 0.3})
    fit.save(path)
    loaded = wm.load(path)
    np.testing.assert_allclose(loaded.beta, fit.beta, rtol=1e-10)
    assert [x.isoformat() for x in loaded.data.time] == [x.isoformat() for x in table.time]


@pytest.mark.parametrize(
    "labels",
    [
        pd.cut([1, 4, 12], [0, 2, 10, 20]),
        pd.Series([(2, "a"), (3, "a"), (10, "a")]),
        pd.Series([datetime.timedelta(days) for days in (2, 3, 10)], dtype=object),
    ],
)
def test_replicates_keep_their_order(labels, study, path):
    table = study.table.assign(band=pd.Series(labels).iloc[np.arange(90) % 3].array)
    fit = wm.fit("y ~ x", study.sites, table, replicate="band", fixed=KNOWN | {"sigma": 0.3})
    loaded = fit
    for _ in range(2):
        loaded.save(path)
        loaded = pickle.loads(pickle.dumps(wm.load(path)))
        np.testing.assert_allclose(*(f.predict(study.sites, data=table) for f in (loaded, fit)))
        own = (f.predictions(study.sites, table, replicate="band")["mean"] for f in (loaded, fit))
        np.testing.assert_allclose(*own)


def test_columns_of_every_kind_come_back(path):
    times = pd.to_datetime(["2021-06-30 14:00", None, "2021-12-31 23:30"])
    table = pd.DataFrame(
        {
            "small": np.float32([0.1, np.nan, np.inf]),
            "text": ["Åby", None, "$date"],
            "whole": pd.array([2**60 + 1, None, 3], "Int64"),
            "truth": pd.array([True, None, False], "boolean"),
            "arrow": pd.array([1, None, 3], "int32[pyarrow]"),
            "ordered": pd.Categorical(["lo", "hi", None], ["lo", "mid", "hi"], ordered=True),
            "time": times,
            "zoned": times.tz_localize("Europe/Stockholm"),
            "mixed": [datetime.date(2020, 1, 2), decimal.Decimal("1.50"), b"\xff"],
        }
    )
    graph = wm.MetricGraph([["a", "b"]] * 3, [1, 2, 3], table=table.assign(tags=[[2, 1], [], None]))
    wm.WhittleMatern.fit(graph.grid(3), [1, 2, 4], fixed=KNOWN | {"sigma": 1}).save(path)
    found = wm.load(path).graph.table
    pd.testing.assert_frame_equal(found.drop(columns="tags"), table, check_exact=True)
    assert list(found.tags[:2]) == ["[1, 2]", "[]"]


def rewrite(path, change=None, **members):
    with zipfile.ZipFile(path) as archive:
        content = {name: archive.read(name) for name in archive.namelist()}
    document = json.loads(content["fit.json"])
    if change:
        change(document)
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in (content | {"fit.json": json.dumps(document)} | members).items():
            archive.writestr(name, data)


class Trap:
    def __reduce__(self):
        return Path("ran").touch, ()


def test_no_code_is_saved_or_run(river, path, monkeypatch):
    monkeypatch.chdir(path.parent)
    for terms in ("x.rank()", "matern(sd='~ w.abs()')"):
        with pytest.raises(ValueError, match=r"\(\) is more than plain.*as a column"):
            wm.fit(f"y ~ {terms}", *river, fixed={"kappa": 1.0}).save(path)
    assert not list(path.parent.iterdir())
    fit, code = wm.fit("y ~ x", *river, fixed=KNOWN), "open('ran', 'w')"
    for text in (
        f"y ~ I({code})",
        f'y ~ matern(kappa="~ I({code})")',
        f"y ~ random(I(x + {code}))",
    ):
        fit.save(path)
        rewrite(path, lambda document, text=text: document["model"].update(formula=text))
        with pytest.raises(ValueError, match="code that a file may not hold"):
            wm.load(path)
    fit.save(path)
    np.save(trap := io.BytesIO(), np.array([Trap()]))
    rewrite(path, **{"arrays/0.npy": trap.getvalue()})
    with pytest.raises(ValueError, match="damaged"):
        wm.load(path)
    assert not Path("ran").exists()


def test_damage_and_later_versions_are_named(river, path):
    fit = wm.fit("y ~ x", *river, fixed=KNOWN)
    fit.save(path)
    whole, rng = path.read_bytes(), np.random.default_rng(0)
    for place in rng.integers(2, len(whole), 60):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 16]) + whole[place + 1 :])
        try:  # Some bytes, such as those of a member's date, carry nothing.
            assert wm.load(path).log_likelihood == pytest.approx(fit.log_likelihood, rel=1e-12)
        except ValueError as error:
            assert str(path) in str(error)
    for content in (whole[:-40], b"", pickle.dumps(1)):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="not a saved fit"):
            wm.load(path)
    for change, words in (({"version": 4}, "version 4.*upgrade"), ({"sites": {}}, "edge is miss")):
        path.write_bytes(whole)
        rewrite(path, lambda document, change=change: document.update(change))
        with pytest.raises(ValueError, match=words):
            wm.load(path)


def test_a_failed_save_leaves_the_earlier_file(river, path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path.write_text("earlier")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space.*model\.wmfit"):
        wm.fit("y ~ x", *river, fixed=KNOWN).save(path)
    assert [file.read_text() for file in path.parent.iterdir()] == ["earlier"]
