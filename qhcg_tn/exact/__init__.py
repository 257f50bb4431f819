"""Exact results for the hardcore gas. Nothing here is evolved."""

from .bounds import light_cone_bound, rank_bound, tmpa_dim

__all__ = ["light_cone_bound", "rank_bound", "tmpa_dim"]
