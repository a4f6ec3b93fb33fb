"""A small compiler for the kernels, which are plain Python functions of arrays and numbers.

It translates a kernel's source straight to LLVM's IR, and LLVM does the rest. That takes hundredths
of a second, where a general compiler for Python, such as Numba, takes seconds for each of these
kernels. docs/architecture.md says what a kernel may contain.
"""

from wmrepro.numerics.compiler.kernel import ENABLED, Kernel, optimising

__all__ = ["ENABLED", "Kernel", "optimising"]
