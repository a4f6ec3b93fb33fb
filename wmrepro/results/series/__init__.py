"""A fit's sites over time: their filled series, and their autocorrelation."""
