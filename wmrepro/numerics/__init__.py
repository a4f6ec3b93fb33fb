"""Precisions, the compiler, threads and the sparse factor. Knows no graph and no field."""
