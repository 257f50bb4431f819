"""A run, its dataset, and what is done with runs."""
