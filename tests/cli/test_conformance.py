"""`wmrepro conformance`, as someone who implements the paper would use it."""

import json
import re

import numpy as np
import pytest

import wmrepro as wm
from wmrepro.cli import main
from wmrepro.conformance.cases import cases
from wmrepro.paper.edge import Matern

FIRST = cases("paper")[0]


@pytest.fixture
def scored(tmp_path, capsys):
    def run(answers, *options, version=1):
        text = (
            answers
            if isinstance(answers, str)
            else json.dumps({"version": version, "answers": answers})
        )
        (tmp_path / "answers.json").write_text(text)
        status = main(["conformance", str(tmp_path / "answers.json"), *options])
        return status, "".join(capsys.readouterr())

    return run


def by_bridges(case):
    graph = wm.MetricGraph(case["edges"], case["lengths"])
    field = wm.WhittleMatern(graph, case["kappa"], case["tau"], case["alpha"], case["boundary"])
    sites = graph.locations(*np.transpose(case["sites"]))
    value = wm.paper.log_likelihood(field, sites, case["y"], case["sigma"])
    return {"name": case["name"], "log_likelihood": value}


def counts(output, kind):
    """How many cases of this kind were answered, and how many failed."""
    return tuple(map(int, re.search(rf"^{kind} +(\d+) +(\d+)", output, re.MULTILINE).groups()))


def test_it_detects_the_sign_error_of_equation_10(scored, capsys, monkeypatch):
    main(["conformance", "--cases", "paper"])
    document = json.loads(capsys.readouterr().out)
    assert (document["format"], document["version"]) == ("wmrepro-cases", 1)
    plain = [case for case in document["cases"] if case["group"] == "plain"]
    status, output = scored(list(map(by_bridges, plain)))
    assert status == 0 and output.startswith("0 of 53 answered cases fail")
    assert "42 of the 95 cases of the suite paper have no answer" in output

    class AsPrinted(Matern):
        def r(self, lag):
            return Matern.r(self, lag).mT

        bridge = Matern.bridge

    # Equation (10) as printed, in S_e and the bridge, beside end states with true derivatives.
    monkeypatch.setattr(
        Matern, "bridge", lambda one, *at: AsPrinted(one.alpha, one.kappa, one.tau).bridge(*at)
    )
    status, output = scored(list(map(by_bridges, plain)))
    assert status == 1 and counts(output, "alpha = 1") == (17, 0)
    for alpha in (2, 3, 4):
        answered, failed = counts(output, f"alpha = {alpha}")
        assert failed > answered / 2


@pytest.mark.parametrize("quantity", ["log_likelihood", "mean", "variance", "target_covariance"])
def test_each_quantity_is_scored_against_the_tolerance(quantity, scored):
    every = [*cases("paper"), *cases("models")]
    assert scored([{"name": one["name"], quantity: one[quantity]} for one in every])[0] == 0
    off = [{"name": FIRST["name"], quantity: (np.array(FIRST[quantity]) * (1 + 1e-5)).tolist()}]
    status, output = scored(off)
    assert status == 1 and counts(output, quantity) == (1, 1) and FIRST["name"] in output
    assert scored(off, "--tolerance", "1e-3")[0] == 0


def test_a_file_from_r_with_boxed_values_is_read_and_a_missing_number_fails(scored):
    boxed = {"name": [FIRST["name"]], "log_likelihood": [FIRST["log_likelihood"]], "mean": None}
    assert scored([boxed], version=[1])[0] == 0
    for missing in ("NA", "NaN", None):
        status, output = scored([boxed | {"mean": [missing, *FIRST["mean"][1:]]}])
        assert status == 1 and counts(output, "mean") == (1, 1)


@pytest.mark.parametrize(
    ("answers", "message"),
    [
        ("name,value", "is not a JSON file"),
        ("[]", '"answers": [...]'),
        ('{"version": 2, "answers": []}', '"version": 1, not 2'),
        ([], "answers no case"),
        ([{"name": "moon"}], "answer 1 has the name 'moon'"),
        ([{"name": FIRST["name"]}] * 2, "answer 2 is the second"),
        ([{"name": FIRST["name"], "loglik": 1}], "the key 'loglik'"),
        ([{"name": FIRST["name"], "mean": [1, 2]}], "has 2 numbers, but should have 4"),
        ([{"name": FIRST["name"], "mean": "high"}], "must hold only numbers"),
    ],
)
def test_a_bad_file_is_named(answers, message, scored):
    status, output = scored(answers)
    assert status == 1 and message in output
