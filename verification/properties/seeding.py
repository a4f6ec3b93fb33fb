"""Examples that depend on a seed and on the strategies, and on nothing else.

Hypothesis's own generator mixes in constants that it collects from every loaded source file of the
project. So an edit anywhere changes all of its examples, even with a fixed seed. It also favours
small choices, which make easy graphs. The backend here draws every choice uniformly. Hypothesis
still builds the examples from these choices, and shrinks one that fails a test.
"""

from random import Random
from typing import Any, NoReturn

from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture.providers import AVAILABLE_PROVIDERS, PrimitiveProvider


def seeded(seed: int | str, examples: int) -> settings:
    """Settings under which a test draws the first `examples` examples of this seed."""

    class Uniform(PrimitiveProvider):
        def __init__(self, data: Any, /) -> None:
            super().__init__(data)
            self._random = Random(seed)

        def draw_boolean(self, p: float = 0.5) -> bool:
            return self._random.random() < p

        def draw_integer(self, min_value: Any = None, max_value: Any = None, **_: Any) -> int:
            return self._random.randint(min_value, max_value)

        def _refuse(self, *_: Any, **__: Any) -> NoReturn:
            raise TypeError("seeded strategies must be built from booleans and bounded integers")

        draw_float = draw_string = draw_bytes = _refuse

    AVAILABLE_PROVIDERS[name := f"uniform-{seed}"] = Uniform
    return settings(
        backend=name,
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
