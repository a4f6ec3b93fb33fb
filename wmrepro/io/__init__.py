"""Readers of tables, networks and measurements."""
