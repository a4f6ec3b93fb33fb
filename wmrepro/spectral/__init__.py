"""Eigenpairs of the Kirchhoff Laplacian, and the covariance series. Independent of `markov`."""

from wmrepro.spectral.counting import count_eigenvalues
from wmrepro.spectral.eigenpairs import Spectrum, spectrum

__all__ = ["Spectrum", "count_eigenvalues", "spectrum"]
