"""The random terms of a model, one file for each."""
