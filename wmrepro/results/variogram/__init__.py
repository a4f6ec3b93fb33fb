"""Variograms by distance along the network."""
