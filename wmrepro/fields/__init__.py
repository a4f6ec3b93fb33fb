"""Gaussian fields on a graph, behind the one protocol of `base.py`."""
