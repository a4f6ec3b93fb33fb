"""Measurements at sites."""
