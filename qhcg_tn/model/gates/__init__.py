"""Unitary gates and other local maps, and what they conserve."""
