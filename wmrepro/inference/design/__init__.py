"""From a formula and a table to the numbers of a fit. docs/formulas.md gives their meaning.

The factors are read and evaluated here. Formulaic expands the terms and codes the levels.
"""

from wmrepro.inference.design.formula import Formula
from wmrepro.inference.design.terms import Parsed, parse

__all__ = ["Formula", "Parsed", "parse"]
