"""Operator spreading in brick-wall circuits, beside the exact solution of the hardcore gas.

>>> import qhcg_tn as qh
>>> run = qh.evolve(qh.gates.hardcore(3), qh.ket_bra(1, 2, q=3), 10)
>>> round(run.operator.osee(cut=0), 6)
1.95229
"""

import lazy_loader

from .earlier_releases import moved

moved.install()
# `__init__.pyi` lists the public names. Each is imported on first use, so that `qhcg --help` waits
# for no numerical library.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
