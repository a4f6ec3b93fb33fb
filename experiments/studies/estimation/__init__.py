"""Proposition 3: the estimate of tau as the sites fill in."""
