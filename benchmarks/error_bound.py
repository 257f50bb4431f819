"""`truncation_error` and `discarded_weight` against the true errors, for E^12 at q = 3."""

import warnings

import qhcg_tn as qh

warnings.simplefilter("ignore", qh.TruncationWarning)
gate, operator = qh.gates.hardcore(3), qh.ket_bra(1, 2, 3)
CASES = [
    (30, 1e-4, None),
    (30, 1e-12, 20),
    (100, 1e-6, None),
    (100, 1e-12, 40),
    (300, 1e-8, None),
    (300, 1e-12, 60),
]

print("| t | cutoff | max_bond | true distance | bound / true | √discarded / true | OSEE error |")
print("| --- " * 7 + "|")
for t, cutoff, max_bond in CASES:
    run = qh.evolve(gate, operator, t, cutoff, max_bond, progress=False)
    true = run.operator.distance(qh.exact.operator(operator, t), relative=True)
    last = run.data.sel(t=t, cut=0)
    ratios = f"{last.truncation_error / true:.1f} | {last.discarded_weight**0.5 / true:.2f}"
    gap = abs(last.osee - last.osee_exact)
    print(f"| {t} | {cutoff:g} | {max_bond or ''} | {true:.1e} | {ratios} | {gap:.1e} |")
