"""The precisions in which kernels run."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import gmpy2
import numpy as np

from wmrepro._arrays import Floats
from wmrepro.numerics import compiler
from wmrepro.numerics.expansions import Pair, Quadruple, dtype_of
from wmrepro.numerics.primitives import Numbers


class Arithmetic:
    """Float64, and the interface of all precisions. `epsilon` is the unit roundoff."""

    name = "float64"
    dtype: Any = np.float64
    epsilon = 2.0**-53
    bits = 53
    compiled = compiler.ENABLED

    def __init__(self) -> None:
        self._kernels: dict[tuple[Any, tuple[int, ...]], compiler.Kernel] = {}

    def run(self, kernel: Callable[..., Any], *arguments: Any) -> Any:
        """Call a kernel. A first argument whose type varies names it by its `variant`."""
        if not self.compiled:
            with gmpy2.context(precision=self.bits), np.errstate(all="ignore"):
                return kernel(*arguments)
        key = (kernel, getattr(arguments[0], "variant", ()))
        if (code := self._kernels.get(key)) is None:
            code = self._kernels[key] = compiler.Kernel(kernel, arguments)
        return code(arguments)

    def zeros(self, *shape: int) -> Numbers:
        return np.zeros(shape, self.dtype)

    def empty(self, *shape: int) -> Numbers:
        return np.empty(shape, self.dtype)

    def numbers(self, floats: Floats) -> Numbers:
        return np.ascontiguousarray(floats, self.dtype)

    def floats(self, numbers: Numbers) -> Floats:
        return numbers

    def converted(self, numbers: Numbers, source: "Arithmetic") -> Numbers:
        """Numbers of another precision pass through float64."""
        return numbers if source is self else self.numbers(source.floats(numbers))

    def constants(self, fractions: Any) -> Numbers:
        """An array of exact rationals, each rounded once."""
        exact = np.array(fractions, dtype=object)
        rounded = [self._constant(Fraction(value)) for value in exact.flat]
        return np.array(rounded, dtype=self.dtype).reshape(exact.shape)

    def _constant(self, value: Fraction) -> Any:
        return float(value)


class _Expansions(Arithmetic):
    def __init__(self, name: str, kind: Any) -> None:
        super().__init__()
        limbs = len(kind._fields)
        self.name, self.dtype, self.epsilon = name, dtype_of(kind), 2.0 ** (1 - 52 * limbs)

    def numbers(self, floats: Floats) -> Numbers:
        numbers = self.zeros(*floats.shape)
        numbers["first"] = floats
        return numbers

    def floats(self, numbers: Numbers) -> Floats:
        return np.ascontiguousarray(numbers["first"])

    def _constant(self, value: Fraction) -> Any:
        limbs = []
        for _ in self.dtype.names:
            limbs.append(float(value))
            value -= Fraction(limbs[-1])
        return tuple(limbs)


class _Interpreted(Arithmetic):
    dtype = object
    compiled = False

    def __init__(self, bits: int) -> None:
        self.bits, self.name, self.epsilon = bits, f"{bits} bits", 2.0**-bits

    def zeros(self, *shape: int) -> Numbers:
        return np.full(shape, gmpy2.mpfr(0), dtype=object)

    empty = zeros

    def numbers(self, floats: Floats) -> Numbers:
        return np.frompyfunc(lambda x: gmpy2.mpfr(x, self.bits), 1, 1)(floats)

    def floats(self, numbers: Numbers) -> Floats:
        return numbers.astype(np.float64)

    def _constant(self, value: Fraction) -> Any:
        return gmpy2.mpfr(gmpy2.mpq(value), self.bits)


FLOAT64 = Arithmetic()
DOUBLE_DOUBLE, QUAD_DOUBLE = (
    _Expansions("double_double", Pair),
    _Expansions("quad_double", Quadruple),
)
# Error estimates are floats, so the last epsilon must be one too.
INTERPRETED = (_Interpreted(320), _Interpreted(1000))
