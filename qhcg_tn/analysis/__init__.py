"""Datasets in, numbers out: the variables of a run, trust, fits and fronts."""
