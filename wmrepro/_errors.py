"""How the library says that it cannot vouch for a number."""


class AccuracyError(ArithmeticError):
    """The answer cannot be computed to any useful accuracy."""


class AccuracyWarning(RuntimeWarning):
    """The answer is returned, but rounding may have cost it more digits than is documented."""


class FitWarning(UserWarning):
    """A fit did not converge, ended on a limit that the caller did not set, or is in doubt."""
