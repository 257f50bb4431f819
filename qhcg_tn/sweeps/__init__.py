"""A grid of cases, the processes that run them, and study files."""
