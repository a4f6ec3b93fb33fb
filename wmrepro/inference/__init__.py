"""Maximum likelihood, prediction from a fit, cross-validation and scores."""
