"""Redraw the pictures of the manual beside this file, or those that are named as arguments.

It prints the numbers that the gallery quotes.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.patches import Rectangle

import qhcg_tn as qh

HERE, LAYERS = Path(__file__).resolve().parent, 3
LAW = {"color": "black", "linestyle": "--", "linewidth": 1}


def circuit():
    figure, ax = plt.subplots(figsize=(7, 3.6), layout="constrained")
    sites = range(-LAYERS, LAYERS + 2)
    ax.vlines(sites, -0.8, LAYERS - 0.3, color="0.5", linewidth=1, zorder=0)
    for layer in range(LAYERS):
        for left in (i for i in sites[:-1] if i % 2 == layer % 2):
            colour = "#56B4E9" if abs(left) <= layer else "0.9"
            ax.add_patch(Rectangle((left - 0.2, layer - 0.2), 1.4, 0.4, fc=colour, ec="0.2"))
    ax.plot(1, -0.8, "o", color="#D55E00", markersize=18)
    ax.text(1, -0.8, "$O$", color="white", ha="center", va="center")
    for site in range(1 - LAYERS, LAYERS + 1):
        letter = "L" if site == 1 - LAYERS else "AB"[(site + LAYERS) % 2]
        ax.text(site, LAYERS - 0.25, letter, ha="center", va="bottom")
    for cut in (-1, 0, 1):
        ax.vlines(cut + 0.5, -1.2, LAYERS + 0.05, color="#D55E00", linestyle="--", linewidth=1)
        ax.text(cut + 0.5, LAYERS + 0.15, f"cut {cut}", color="#D55E00", ha="center")
    ax.set_yticks(range(LAYERS), [f"layer {n}" for n in range(LAYERS)])
    ax.set(xticks=sites, xlabel="site", ylim=(-1.2, LAYERS + 0.1))
    ax.set_title(
        "After t = 3 layers, the blue gates have spread O from site 1 to sites -2 to 3.\nThe "
        "letters are those of the tMPA.",
        pad=22,
        size="medium",
    )
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    return figure


def overview():
    run, t = qh.evolve("hardcore", "1,2", 300, tolerance=1e-3), np.geomspace(1, 300)
    figure, (left, right) = panels(2)
    left.plot(t, np.log(2 * np.pi * t / 9) / 2 + 1, label="½ ln(2πt/9) + 1", **LAW)
    left.plot(
        run.data.t[1:],
        run.data.osee_bound_rank.sel(cut=0)[1:],
        ":",
        color="0.3",
        label="bound from the tMPA",
    )
    qh.plots.osee(run.data.drop_vars("osee_exact"), left, bounds=False).set(ylim=(0, 4), title="")
    qh.plots.legend(left)
    qh.plots.osee_map(run, right).set_title("")
    figure.suptitle("$|1\\rangle\\langle 2|$ under the hardcore gate, q = 3", fontsize="medium")
    return figure


def gas():
    record = qh.Record(spectra=0, correlation="2,1", times=[100, 200, 400])
    run, t = qh.evolve("hardcore", "1,2", 400, record=record), np.arange(2, 401)
    run.check_convergence()
    figure, (left, middle, right) = panels(3)
    left.plot(t, np.log(2 * np.pi * t / 9) / 2 + 1, label="½ ln(2πt/9) + 1", **LAW)
    qh.plots.osee(run, left, bounds=False)
    qh.plots.spectrum(run, middle)
    qh.plots.collapse(run, "correlation", right)
    return figure


def rule54():
    data, (figure, (left, right)) = kept("rule54").drop_vars("osee_bound_light_cone"), panels(2)
    print(fit := qh.fit_growth(data))
    qh.plots.fit(fit, qh.plots.osee(data, left), law="logarithmic")
    qh.plots.local_slope(data, right).set_ylim(0, 1.5)
    return figure


def string():
    data, (figure, (ax,)) = kept("string"), panels(1)
    x, t = data.osee.sel(operator="X"), data.t[2:]
    print(qh.fit_growth(data.sel(operator="X")))
    constant = (x - np.log(t) / 3).sel(t=slice(28, None)).mean()
    ax.plot(t, constant + np.log(t) / 3, label="⅓ ln t + constant", **LAW)
    qh.plots.osee(data, ax)
    return figure


def disorder():
    data, (figure, (ax,)) = kept("disorder"), panels(1)
    free, interacting = (qh.fit_growth(data.sel(Δ=delta), window=(2, 25)) for delta in (0, 1))
    print(free, interacting, data.osee_trusted_until.min().item(), sep="\n")
    qh.plots.fit(interacting, qh.plots.osee(data, ax), law="logarithmic")
    ax.set_title("Z under XX + YY + Δ ZZ in random fields", fontsize="small")
    return figure


def dual_unitary():
    gate, data = qh.gates.dual_unitary(0.3, seed=1), kept("dual_unitary")
    propagator = qh.evolve(gate, "identity", 9, sites="-8..9", picture="propagator")
    print("steps of Z:", np.diff(data.osee[1::2]).round(3), data.osee.values[-1])
    figure, (ax,) = panels(1)
    qh.plots.osee({"the propagator": propagator, "Z": data}, ax, time_axis="linear")
    ax.set_title("A chaotic dual-unitary gate", fontsize="small")
    return figure


def noise():
    data, (figure, (ax,)) = kept("noise"), panels(1)
    short, long = (data.isel(sites=n, drop=True) for n in (0, 1))
    for n, p in enumerate(data.p):
        label = "_again" if n else "on 8 qubits"
        ax.plot(data.t[1:], short.osee.sel(p=p).mean("seed")[1:], label=label, zorder=3, **LAW)
    print(data.osee.mean("seed").max("t"), data.osee_trusted_until.min().item())
    qh.plots.osee(long, ax, time_axis="linear").set_title(
        "A noisy Haar circuit on 12 qubits", fontsize="small"
    )
    return figure


def dephasing():
    found, time, (figure, (ax,)) = {}, np.linspace(0, 2.5), panels(1)
    for gamma in (1, 2):
        jumps, record = [qh.term("Z", gamma**0.5)], qh.Record(correlation="Z")
        circuit = qh.circuits.trotter("XX + YY", dt=0.025, substeps=4, jumps=jumps)
        run = qh.evolve(circuit, "Z", time=2.5, tolerance=1e-3, record=record)
        print(found.setdefault(f"γ = {gamma}", qh.transport(run)).verdict)
        law = 2 / gamma * (1 - np.exp(-4 * gamma * time))
        ax.plot(time, law, label="exact" * (gamma == 1), **LAW)
    qh.plots.transport(found, ax)
    return figure


def charges():
    run = qh.evolve("hardcore", "1,2", 200, record=qh.Record(charge="1,1", times=range(2, 201, 2)))
    figure, (left, right) = panels(2)
    qh.plots.osee_by_charge(run, left).set_xscale("log")
    qh.plots.osee_by_charge(run, right, show="probability").set_xscale("log")
    return figure


def daoe():
    figure, (ax,) = panels(1)
    ax.axhline(1.40, label="published", color="black", linewidth=1)
    print(found := qh.transport(kept("daoe"), window=(10, 20)))
    qh.plots.transport(found, ax).set(ylim=(1.15, 1.5))
    qh.plots.legend(ax)
    return figure


def panels(count):
    figure, axes = plt.subplots(1, count, figsize=(4.4 * count + 0.4, 3.6), layout="constrained")
    return figure, np.ravel(axes)


def kept(name):
    """What docs/gallery/compute.py has left."""
    return xr.load_dataset(HERE.parent / "gallery" / f"{name}.nc")


if __name__ == "__main__":
    pictures = circuit, overview, gas, rule54, string, disorder, dual_unitary, noise, dephasing
    for draw in (*pictures, charges, daoe):
        if draw.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            draw().savefig(HERE / f"{draw.__name__}.png", dpi=110)
