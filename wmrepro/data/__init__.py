"""The kinds of data that a model is fitted to."""
