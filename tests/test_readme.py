"""The README's numbers are those of the committed tables."""

import csv
import json
import re
from collections import Counter
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
import yaml

from verification.verdict import HOLDS

ROOT = Path(__file__).parents[1]


def read(name):
    return (ROOT / name).read_text(encoding="utf-8")


README = read("README.md")
PROSE = " ".join(README.split())


def committed(name):
    return list(csv.reader(read(f"paper_tables/{name}.csv").splitlines()))


def table(text, start):
    """The cells of the first Markdown table from `start` on, less the rule under the heading."""
    lines = re.search(r"(^\|.*\n)+", text[text.index(start) :], re.MULTILINE)[0].splitlines()
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in [lines[0], *lines[2:]]]


def test_table_1():
    shown = table(README, "| model |")
    for row in shown:
        row[0] = row[0].replace("–Matérn", "-Matern").replace(" = ", "=")
    assert shown == committed("table1_exact")
    ours, printed = (
        np.array(committed(f"table1_{name}"))[1:, 1:].astype(float)
        for name in ("as_published", "printed")
    )
    assert f"All {ours.size} cells come back to within {abs(ours - printed).max():.4f}," in PROSE


def test_the_ledger():
    heading, *rows = committed("claims")
    counts = Counter(row[heading.index("verdict")] for row in rows)
    assert {name: int(count) for name, count in table(README, "| verdict |")[1:]} == counts
    proofs = sum(row[heading.index("method")] == "SymPy" for row in rows)
    assert f"has {len(rows)} claims of the paper, of which {proofs} rest on SymPy" in PROSE
    holding = sum(counts[verdict] for verdict in HOLDS)
    assert f"{holding} claims hold as printed, or with a slip mended" in PROSE
    causes = json.loads(read("paper_tables/errata.json"))["causes"]
    expected = [[one["cause"], one["effect"], str(one["claims"])] for one in causes]
    assert table(README, "| cause |")[1:] == expected


def test_the_unweighted_laplacian():
    exact = {row[0]: float(row[-1]) for row in committed("table1_variants") if row[1] == "none"}
    laplacian, field = exact["Graph Laplacian alpha=2 unweighted"], exact["Whittle-Matern alpha=2"]
    words = f"{laplacian:.2f} against the field's {field:.2f}"
    assert words in PROSE
    assert words in " ".join(read("docs/table1.md").split())


def test_the_citation_names_this_release():
    assert yaml.safe_load(read("CITATION.cff"))["version"] == version("wmrepro")


def test_the_speeds():
    page = read("docs/performance.md")
    likelihood, analysis, one_edge = (
        table(page, f"<!-- {name} -->")[1:]
        for name in ("traffic_likelihood", "traffic_analysis", "one_edge")
    )
    measured = [row[1:4] for row in (likelihood[1], likelihood[-1], *analysis, one_edge[-1])]
    assert [row[2:] for row in table(README, "| work |")[1:]] == measured


@pytest.mark.parametrize(
    "page", ["README.md", *(f"docs/{p.name}" for p in sorted(ROOT.glob("docs/*.md")))]
)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([\w./-]*+)#?([\w.-]*)\)", read(page)):
        path = Path(page).parent / target if target else page
        assert (ROOT / path).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(path), re.MULTILINE)
            names = [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
            assert anchor in names + re.findall(r'<a id="([^"]*)"', read(path))
