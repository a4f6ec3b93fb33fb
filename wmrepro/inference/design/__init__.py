"""Model formulas such as "speed ~ lanes + C(kind)". docs/formulas.md gives their meaning.

The factors are read and evaluated here. Formulaic expands the terms and codes the levels.
"""

from wmrepro.inference.design.formula import Formula
from wmrepro.inference.design.terms import Parsed, parse

__all__ = ["Formula", "Parsed", "parse"]
