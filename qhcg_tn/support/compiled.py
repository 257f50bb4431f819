"""How loops are compiled: once for each machine, and free of the interpreter's lock."""

import numba

compiled = numba.njit(cache=True, nogil=True)
summing = numba.njit(cache=True, nogil=True, fastmath={"reassoc"})  # lets a sum vectorise
