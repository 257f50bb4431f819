"""The search for a certificate. A guess may be wrong, since only what passes the checker is kept.

For a constant bound, `tiling` applies the gate to MPO tensors until no new tensor appears.

For a bound that grows, there are three steps:

1. `levels` computes the matrices of a tMPA on its first 10 to 20 levels, modulo a prime.
2. `learning` fits a weighted automaton to their entries, which extends them to all levels.
3. `modular` turns the weights of that automaton back into fractions, for the checker.

`plan` decides which variants of these steps are tried, and in what order.
"""
