"""Datasets in, matplotlib axes out. No function here changes a global setting."""

from .growth import bond_dim, osee, osee_map, overview

__all__ = ["bond_dim", "osee", "osee_map", "overview"]
