"""The exact likelihood, and its approximations for other families than the Gaussian."""
