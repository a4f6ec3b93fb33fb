"""Section 8: the graph Laplacian's approach to the field."""
