"""Read a file of answers, and measure their errors against the stored cases."""

import json
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from wmrepro.conformance.cases import FORMAT_VERSION, SUITES, Case, cases

QUANTITIES = ("log_likelihood", "mean", "variance", "target_covariance")


class Score(NamedTuple):
    """A case, and the error of each quantity that was answered."""

    case: Case
    errors: dict[str, float]


def read_answers(path: Path) -> list[dict[str, Any]]:
    try:
        document = json.loads(path.read_text(encoding="utf-8-sig"))
    except ValueError as error:
        raise ValueError(f"{path} is not a JSON file: {error}") from None
    answers = document.get("answers") if isinstance(document, dict) else None
    if not isinstance(answers, list) or not all(isinstance(one, dict) for one in answers):
        raise ValueError(
            f'{path} must hold {{"version": {FORMAT_VERSION}, "answers": [...]}}, with one object '
            "in that list for each case that it answers"
        )
    if (version := _unboxed(document.get("version"))) != FORMAT_VERSION:
        raise ValueError(f'{path} must have "version": {FORMAT_VERSION}, not {json.dumps(version)}')
    return answers


def score(answers: list[dict[str, Any]]) -> list[Score]:
    """The scores of the cases for which at least one quantity is given."""
    known, scores = {case["name"]: case for suite in SUITES for case in cases(suite)}, {}
    for number, answer in enumerate(answers, 1):
        name = _unboxed(answer.get("name"))
        if not isinstance(name, str) or name not in known:
            raise ValueError(f"answer {number} has the name {name!r}, which no case has")
        if name in scores:
            raise ValueError(f"answer {number} is the second for the case {name!r}")
        if unknown := sorted(answer.keys() - {"name", *QUANTITIES}):
            raise ValueError(
                f"answer {number} has the key {unknown[0]!r}; besides its name, an answer may "
                f"only have {', '.join(QUANTITIES)}"
            )
        given = [key for key in QUANTITIES if answer.get(key) is not None]
        scores[name] = Score(
            known[name], {key: _error(known[name], key, answer[key]) for key in given}
        )
    if not (answered := [one for one in scores.values() if one.errors]):
        raise ValueError("the file answers no case")
    return answered


def _error(case: Case, quantity: str, answer: Any) -> float:
    """The largest error, on the quantity's own scale. It is infinite for a missing number."""
    exact, where = np.array(case[quantity]), f"the {quantity} of the case {case['name']!r}"
    try:
        # R writes a number that it could not compute as "NA".
        values = np.array(json.loads(json.dumps(answer).replace('"NA"', "null")), dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{where} must hold only numbers, in rows of one length") from None
    if values.size != exact.size:
        raise ValueError(f"{where} has {values.size} numbers, but should have {exact.size}")
    prior_sd = np.sqrt(np.diagonal(case["target_covariance"]))
    scale = {
        "log_likelihood": max(1.0, abs(case["log_likelihood"])),
        "mean": np.sqrt(case["variance"]),
        "variance": np.array(case["variance"]),
        "target_covariance": np.outer(prior_sd, prior_sd),
    }[quantity]
    error = float(np.max(np.abs(values.reshape(exact.shape) - exact) / scale))
    return math.inf if math.isnan(error) else error


def _unboxed(value: Any) -> Any:
    """R's jsonlite writes a single value as a list of one."""
    return value[0] if isinstance(value, list) and len(value) == 1 else value
