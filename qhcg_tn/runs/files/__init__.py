"""A run's netCDF file and its seal, its checkpoints, and its tables."""
