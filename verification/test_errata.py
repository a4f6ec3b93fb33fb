import hashlib
import json
import os
import re
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from latex2mathml.converter import convert
from mpmath import mp

from experiments.tables import plain
from verification import precise, registry
from verification.checks.setting import interval
from verification.errata import ERRATA, page
from verification.errata.entry import expand
from verification.errata.implementation import BOUNDARYLESS_FACTOR, EDGE_PRECISION, INDEX_ORDER
from verification.errata.reading import as_printed
from verification.measure import at_point
from verification.paper.edge import Edge
from verification.paper.examples import edge_precision_alpha2
from verification.symbolic import length

ROOT = Path(__file__).parents[1]
SOURCE = Path(os.environ.get("WMREPRO_PAPER", "no source was named"))
each_erratum = pytest.mark.parametrize("erratum", ERRATA.values(), ids=ERRATA)


def read(name):
    return (ROOT / name).read_text(encoding="utf-8")


def squeezed(text):
    return "".join(text.split())


@pytest.mark.skipif(not SOURCE.is_file(), reason="WMREPRO_PAPER does not name the paper's source")
@each_erratum
def test_what_is_called_printed_starts_on_its_line_of_the_source(erratum):
    assert hashlib.sha256(SOURCE.read_bytes()).hexdigest() == page.SOURCE_SHA256
    lines = SOURCE.read_text(encoding="utf-8").split("\n")
    for number, latex in erratum.source.items():
        start = squeezed("".join(lines[number - 1 : number + 9])).find(squeezed(latex))
        assert 0 <= start < len(squeezed(lines[number - 1]))


@each_erratum
def test_every_formula_converts_to_mathml(erratum):
    formulas = (erratum.remark + erratum.corrected * bool(erratum.words)).split("$")[1::2]
    formulas += [] if erratum.words else [erratum.printed, expand(erratum.corrected)]
    assert erratum.printed != expand(erratum.corrected)
    assert [formula for formula in formulas if "\\" in convert(formula)] == []


def test_each_erratum_is_listed_once_and_only_minor_ones_go_unchecked():
    stored = json.loads(read("paper_tables/errata.json"))["entries"]
    assert [entry["id"] for entry in stored] == list(ERRATA)
    assert len({erratum.place for erratum in ERRATA.values()}) == len(ERRATA)
    for erratum, entry in zip(ERRATA.values(), stored, strict=True):
        assert (entry["printed"], entry["remark"]) == (erratum.printed, erratum.remark)
        assert erratum.rows or erratum.weight.minor
        assert (erratum.cause is None) == erratum.weight.minor
        assert all(registry.by_id()[row].part for row in (*erratum.rows, *erratum.read_in))


def test_the_manual_has_the_generated_page():
    assert read("docs/errata.md") == read("paper_tables/errata.md")


@pytest.mark.parametrize("others", [[], [INDEX_ORDER]])
def test_equation_14_is_not_symmetric_under_either_index_order(others):
    with as_printed([BOUNDARYLESS_FACTOR, *others]):
        edge = Edge.of(interval(2))
        joint = edge.joint([0.5, 1.25], edge.boundaryless)
    assert np.max(np.abs(joint - joint.T)) > 0.01


def test_the_remarks_on_example_3():
    with mp.workdps(60):
        with as_printed([EDGE_PRECISION]):
            printed = edge_precision_alpha2()
        for chosen in ([], [INDEX_ORDER]):
            with as_printed(chosen):
                ratios = at_point(printed) / Edge.of(interval(2)).precision()
            assert np.min(np.abs(ratios - 1)) > 1e-6
        sizes = (sp.Rational(1, 8), sp.Rational(1, 2), 2, 8)
        assert min(precise.least_eigenvalue(at_point(printed.subs(length, x))) for x in sizes) < 0


def in_words(text):
    """Lower-case letters and digits, without LaTeX's accents and with one space between words."""
    letters = plain(text.replace(r"\'", "")).lower()
    return " ".join(re.findall(r"[a-z0-9]+", letters))


def quotations(text):
    """What stands in quotation marks, outside code and HTML tags."""
    prose = re.sub(r"```.*?```|`[^`]*`|<a [^>]*>|\{[{%].*?[%}]\}", "", text, flags=re.DOTALL)
    return re.findall(r'["“]([^"”]+)["”]', prose)


def test_quotations_are_found():
    assert quotations('"One\nthing" and “two”, <a id="no"></a> `"no"`') == ["One\nthing", "two"]


@pytest.mark.skipif(not SOURCE.is_file(), reason="WMREPRO_PAPER does not name the paper's source")
def test_quotation_marks_hold_only_the_papers_own_words():
    about_the_paper = (
        "errata theorem4 table1 studies verification reproducing data paper conformance"
    )
    pages = [ROOT / "README.md", *(ROOT / f"docs/{name}.md" for name in about_the_paper.split())]
    for folder in ("figures", "paper_tables", "experiments/report/templates"):
        pages += sorted((ROOT / folder).glob("*.md"))
    quoted = {one: page.name for page in pages for one in quotations(page.read_text("utf-8"))}
    paper = in_words(SOURCE.read_text(encoding="utf-8"))
    assert (
        quoted and {one: name for one, name in quoted.items() if in_words(one) not in paper} == {}
    )
