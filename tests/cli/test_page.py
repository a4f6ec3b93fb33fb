"""map.html in a real browser: Chromium, or the one that WMREPRO_BROWSER names."""

import os
import re
import shutil
import time
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest

import wmrepro as wm
from benchmarks.browser import Browser
from wmrepro.cli import main

PROGRAM = os.environ.get("WMREPRO_BROWSER") or shutil.which("chromium")
HOSTILE = "</script><img src=x onerror=alert(1)><!--$$a$$"
TEXT_OF_TOOLTIPS = """(function text(node) {
    const inner = [...node.childNodes, ...(node.shadowRoot ? [node.shadowRoot] : [])];
    if (node.nodeName === "IMG") return "AN IMAGE";
    if (["SCRIPT", "STYLE", "PRE", "H1", "SELECT"].includes(node.nodeName)) return "";
    return node.nodeType === 3 ? node.data : inner.map(text).join("");
})(document.body)"""


@pytest.mark.skipif(PROGRAM is None, reason="there is no browser")
def test_the_page_draws_offline_and_text_stays_text(table):
    roads = gpd.read_file("roads.gpkg")
    roads.assign(name=[f"{HOSTILE}{edge}" for edge in range(5)]).to_file("roads.gpkg")
    table = table.assign(day=np.where(table.day > 1, HOSTILE, "a"))
    table.rename(columns={"speed": HOSTILE}).to_csv("data.csv", index=False)
    options = "--replicate day --edge-id name --fix kappa=0.0007 --fix tau=1e4 --out out --quiet"
    formula = f"`{HOSTILE}` ~ lanes"
    assert main(["fit", "roads.gpkg", "data.csv", "--formula", formula, *options.split()]) == 0

    with Browser(PROGRAM) as browser:
        browser.open(page := Path("out/map.html").resolve())
        value = browser.evaluate
        assert value("document.title") == value("byId('title').textContent") == formula
        assert value("byId('label').textContent") == f"`{HOSTILE}`"
        assert (
            value("byId('report').textContent.split(/\\s+/)")
            == Path("out/summary.txt").read_text().split()
        )
        assert f"day {HOSTILE} (1 of 2)" in value("byId('period').textContent")
        assert value("byId('map').clientWidth") == value("innerWidth")

        pictures = [browser.picture()]
        value("byId('layer').value = 1, byId('layer').dispatchEvent(new Event('change'))")
        pictures.append(browser.picture())
        for picture, colour in zip(pictures, ([33, 145, 140], [204, 71, 120]), strict=True):
            map_only = picture[100:700, :, :3]  # The middles of viridis, and of plasma.
            assert (np.abs(255 * map_only - colour).max(axis=2) < 25).sum() > 20

        before = value("Array.from(lines.data_source.data.value)")
        value("byId('frame').focus()")
        browser.send(
            "Input.dispatchKeyEvent", type="rawKeyDown", key="ArrowRight", windowsVirtualKeyCode=39
        )
        browser.picture()
        assert value("byId('frame').ariaValueText") == "day a (2 of 2)"
        assert value("byId('layer').selectedOptions[0].text").startswith("Standard deviation")
        assert value("measured.data_source.data.x.length") == 20
        assert value("Array.from(lines.data_source.data.value)") != before

        x, y = value("""(() => {
            const { canvas_view, frame } = Bokeh.index.get_one(plot);
            const { x, y } = canvas_view.el.getBoundingClientRect();
            const [east, north] = [510500 - content.low[0], 4100750 - content.low[1]];
            return [x + frame.x_scale.compute(east), y + frame.y_scale.compute(north)];
        })()""")
        browser.send("Input.dispatchMouseEvent", type="mouseMoved", x=x, y=y)
        deadline = time.monotonic() + 20
        while f"name {HOSTILE}4: " not in (text := value(TEXT_OF_TOOLTIPS)):
            assert time.monotonic() < deadline, text
        east, north = map(float, re.findall(r"\d+", value("byId('position').textContent")))
        assert (east, north) == pytest.approx((510500, 4100750), abs=2 * value("pixelSize()"))
        assert "AN IMAGE" not in text and value("document.images.length") == 0
        assert browser.problems == [] and browser.requests == [page.as_uri()]


@pytest.mark.skipif(PROGRAM is None, reason="there is no browser")
def test_a_phone_shows_the_ranking_the_ties_and_the_flow():
    table = {"name": ["Long Road", HOSTILE], "area": [1.0, 4.0]}
    lines = [[(0, 0), (4000, 0)], [(4000, 0), (4000, -500)]]
    graph = wm.MetricGraph.from_lines(lines, unit="m").with_table(table)
    events = graph.locations([0] * 8 + [1] * 5, [*range(200, 4000, 500), 100, 100, 100, 250, 400])
    held = {"kappa": 2e-3, "tau": 15.0}
    fit = wm.fit("~ tailup(weights=area)", events, family="cox", fixed=held)
    counts = fit.expected_counts()
    wm.plot.save_maps(fit, "out", counts=counts)
    assert counts.expected.idxmax() == 0 and counts.rate.idxmax() == 1

    with Browser(PROGRAM) as browser:
        browser.open(Path("out/map.html").resolve(), (390, 800))
        value = browser.evaluate
        assert value("document.documentElement.scrollWidth") == 390
        assert value("byId('map').clientHeight") > 400
        assert value("byId('label').textContent") == "events per km"
        assert "3 events at one place" in value("byId('key').textContent")
        assert value("[...byId('note-list').children].map(x => x.textContent)") == list(fit.notes)

        xs, ys = np.array(value("[arrows.data_source.data.xs, arrows.data_source.data.ys]"))
        headings = np.sign(np.round([xs[:, 0] - xs[:, 2], ys[:, 0] - ys[:, 2]], 3)).T
        assert [1, 0] in headings.tolist() and set(map(tuple, headings)) <= {(1, 0), (0, -1)}
        assert value("lines.data_source.data.width.at(-1) > lines.data_source.data.width[0]")

        value("byId('open-ranking').click(), byId('ranked').rows[0].click()")
        cells = value("[...byId('ranked').rows[0].cells].map(cell => cell.textContent)")
        assert cells[1] == f"1 {HOSTILE}" and cells[4:] == ["5", "500 m"]
        per_km = counts.loc[1, ["expected", "low", "high"]].to_numpy(dtype=float) / 0.5
        shown = re.findall(r"[\d.]+", " ".join(cells[2:4]))
        np.testing.assert_allclose(np.array(shown, dtype=float), per_km, rtol=5e-3)
        np.testing.assert_allclose(np.add(value("centre()"), value("content.low")), [4000, -250])
        assert browser.problems == []
