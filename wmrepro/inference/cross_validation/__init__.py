"""Cross-validation: each fold predicted from the others, with or without estimating again."""

from wmrepro.inference.cross_validation.events import thinned
from wmrepro.inference.cross_validation.folds import REFITS, CrossValidation
from wmrepro.inference.cross_validation.measurements import cross_validate

__all__ = ["REFITS", "CrossValidation", "cross_validate", "thinned"]
