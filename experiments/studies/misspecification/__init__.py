"""Proposition 4: kriging with the wrong parameters."""
