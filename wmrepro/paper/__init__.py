"""The paper's own algorithms in plain NumPy and SciPy, with the errata applied.

They are for reading beside the paper, for timing, and for checking the engine, with which they
share no code. For an analysis, the field's own methods are faster and keep their digits.

Read `edge`, `constraints`, `conditioning` and `methods`, in that order. `precision` does
their linear algebra, `rounding` measures their errors, and `checked` holds the public functions.
"""

from wmrepro.paper.checked import krige, log_likelihood

__all__ = ["krige", "log_likelihood"]
