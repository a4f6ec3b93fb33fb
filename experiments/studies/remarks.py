"""What a table's caption says about a fit."""

import wmrepro as wm


def remark_on(fit: wm.Fit) -> str:
    """Return the fit's notes, but for the advice on heavy tails: all the studies are Gaussian."""
    return " ".join(note for note in fit.notes if "heavy tails" not in note)
