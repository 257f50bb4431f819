"""tMPAs that a search finds, and that an independent checker proves in exact arithmetic.

To trust a bound, read `claim`, `arithmetic`, `tiles`, `regular`, `bound` and `checker`. Nothing in
`search/` has to be right.
"""
