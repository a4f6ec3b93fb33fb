import re
from pathlib import Path

import numpy as np

import wmrepro as wm

PAGE = Path(__file__).parents[1] / "docs/verification.md"


def test_the_examples_run_and_agree_with_the_library():
    names = {}
    for code in re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL):
        exec(code, names)
    assert 0 < names["variance"][0] < names["target_covariance"][0, 0]
    exact = wm.WhittleMatern(names["graph"], 1.0, 1.0, 1.7).covariance(names["sites"])
    assert np.all(np.abs(names["series"] - exact) <= names["bound"])
