"""Whether a fit describes its data: residuals and variograms."""
