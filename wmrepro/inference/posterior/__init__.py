"""Predictions and draws at given parameters."""
