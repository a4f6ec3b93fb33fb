"""Fits whose response is not Gaussian, so that the predictor is latent. See docs/method.md."""
