"""The response and the covariates, prepared for the likelihood."""
