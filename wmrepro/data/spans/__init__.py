"""Measurements along lines, such as segments and routes."""
