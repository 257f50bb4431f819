"""The truncated split of two sites, and the routes by which its blocks are factored."""
