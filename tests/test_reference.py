"""The index lists what is public, each docstring explains its call, and the examples hold."""

import doctest
import inspect
from collections.abc import Mapping

import griffe
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import wmrepro as wm
from manual.reference import parameters, resolve, topics

NAMES = [name for topic in topics() for name in topic.names]
CONSTRUCTED = [
    "wm.Directional",
    "wm.Formula",
    "wm.GraphLaplacian",
    "wm.IsotropicExponential",
    "wm.Message",
    "wm.MetricGraph",
    "wm.WhittleMatern",
]


def docstring(name):
    return inspect.getdoc(resolve(name)) or ""


def sections(name):
    parsed = griffe.Docstring(docstring(name)).parse("google", warnings=False)
    return {section.kind.value: section.value for section in parsed}


def test_the_index_lists_each_public_name_once():
    public = [f"wm.{name}" for name in wm.__all__]
    public += [f"wm.plot.{name}" for name in wm.plot.__all__]
    public += [f"wm.paper.{name}" for name in wm.paper.__all__]
    public += [f"Fit.{name}" for name in vars(wm.Fit) if not name.startswith("_")]
    assert set(public) - set(NAMES) == set()
    assert len(set(NAMES)) == len(NAMES)


@pytest.mark.parametrize("name", NAMES)
def test_a_listed_name_exists_and_explains_its_arguments_and_result(name):
    target, found = resolve(name), sections(name)
    assert "text" in found or isinstance(target, Mapping)  # A constant keeps no docstring.
    assert "admonition" not in found  # That is how a misspelt heading is read.
    explained = [one.name.lstrip("*") for one in found.get("parameters", [])]
    is_called = inspect.isroutine(target) or name in CONSTRUCTED
    assert explained == ([one.name for one in parameters(target)] if is_called else [])
    if inspect.isroutine(target):
        has_result = inspect.signature(target).return_annotation not in (None, "None")
        assert ("returns" in found) == has_result


def test_the_attributes_that_the_docstrings_name_exist():
    graph = wm.MetricGraph.from_lines([[(0, 0), (1, 0)]])
    data = wm.read_measurements(pd.DataFrame({"edge": 0, "distance": [0.2, 0.5, 0.7]}), graph)
    fit = wm.WhittleMatern.fit(data.sites, [0, 1, 3], fixed={"kappa": 1, "tau": 1, "sigma": 1})
    objects = [graph, graph.source, graph.spans(), data, data.sites, wm.spectrum(graph, 2)]
    objects += [fit, fit.field, fit.cross_validate("loo"), fit.parameters(profile=False)["tau"]]
    objects += [wm.Directional(graph, 1, 1), wm.Formula("y ~ x"), wm.InputError("fault")]
    objects += [wm.datasets.synthetic_traffic()]
    for name in NAMES:
        for attribute in sections(name).get("attributes", []):
            getattr(next(one for one in objects if isinstance(one, resolve(name))), attribute.name)


@pytest.mark.filterwarnings("error::wmrepro.FitWarning")
@pytest.mark.parametrize("name", [name for name in NAMES if ">>>" in docstring(name)])
def test_the_example_prints_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    imports = {"np": np, "pd": pd, "wm": wm}
    example = doctest.DocTestParser().get_doctest(docstring(name), imports, name, None, None)
    result = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE).run(
        example
    )
    plt.close("all")
    assert result.attempted and not result.failed
