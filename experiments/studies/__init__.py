"""Simulations of the results that the paper proves, and analyses that go beyond it."""
