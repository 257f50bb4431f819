"""Operators and states on a few sites, and their names."""
