"""tMPAs that are found by a search, and proved by a checker that shares nothing with it but sums.

To trust a bound, read `claim`, `arithmetic`, `tiles`, `regular`, `bound` and `checker`. Nothing in
`search/` has to be right.
"""
