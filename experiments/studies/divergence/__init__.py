"""Proposition 2: when two fields can be told apart."""
