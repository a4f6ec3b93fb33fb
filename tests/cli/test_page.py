"""map.html in a real browser: Chromium, or the one that WMREPRO_BROWSER names."""

import os
import shutil
import time
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest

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
        assert f"day {HOSTILE} (1 of 2)" in value("byId('layer').options[0].text")

        pictures = [browser.picture()]
        value("byId('layer').value = 1, byId('layer').dispatchEvent(new Event('change'))")
        pictures.append(browser.picture())
        for picture, colour in zip(pictures, ([33, 145, 140], [204, 71, 120]), strict=True):
            map_only = picture[100:600, :600, :3]  # The middles of viridis, and of plasma.
            assert (np.abs(255 * map_only - colour).max(axis=2) < 25).sum() > 20

        x, y = value("""(() => {
            const { canvas_view, frame } = Bokeh.index.get_one(plot);
            const { x, y } = canvas_view.el.getBoundingClientRect();
            return [x + frame.x_scale.compute(510500), y + frame.y_scale.compute(4100750)];
        })()""")
        browser.send("Input.dispatchMouseEvent", type="mouseMoved", x=x, y=y)
        deadline = time.monotonic() + 20
        while f"name {HOSTILE}4: " not in (text := value(TEXT_OF_TOOLTIPS)):
            assert time.monotonic() < deadline, text
        assert "AN IMAGE" not in text and value("document.images.length") == 0
        assert browser.problems == [] and browser.requests == [page.as_uri()]
