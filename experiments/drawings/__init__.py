"""Figures 1 to 5 of the paper, one module each."""
