"""Derivatives of the shock tube's moments beside the exact solution's, as the grid is refined.

J1 is the mean density under a window at the contact, and J2 the integral of its variance. Each
input is uniform, with a centre and a half-width.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from _common import Moments, save, start
from jaxtyping import Array, Float
from matplotlib.figure import Figure

import sgjax as sg

options = start(__doc__)
sod, grids = sg.cases.get("sod"), (100, 200, 400, 800)
inputs = {"gamma": (1.4, 0.1), "interface": (0.5, 0.05)}
# As functions of the cells. The interface moves over a tenth of them, so the second has five nodes
# for each that it crosses.
methods = {
    "Galerkin(8)": lambda cells: sg.Galerkin(8),
    "dense nodes": lambda cells: sg.Collocation(1, elements=cells // 2 + 1),
}
if options.quick:
    grids, inputs = (30,), {"gamma": inputs["gamma"]}
    del methods["Galerkin(8)"]
LABELS = [f"{j} by the {p}" for j in ("J1", "J2") for p in ("centre", "half-width")]
Solver = Callable[..., Moments]


def moments(solver: Solver, name: str, cells: int, p: Float[Array, "2"]) -> Float[Array, "2 cell"]:
    found = solver(sod.model, {name: sg.Uniform(p[0] - p[1], p[0] + p[1])}, sod.times, cells=cells)
    return jnp.stack([found.mean("density"), found.variance("density")])


def centres(cells: int) -> np.ndarray:
    return (np.arange(cells) + 0.5) / cells


def integrals(fields: Float[Array, "2 cell ..."]) -> Float[Array, "2 ..."]:
    window = np.exp(-(((centres(fields.shape[1]) - 0.7) / 0.1) ** 2))
    return jnp.stack([window @ fields[0] / len(window), fields[1].mean(axis=0)])


def row(label: str, numbers: np.ndarray) -> None:
    print(f"  {label:43}", *(f"{each:11.4g}" for each in np.ravel(numbers)))


def solve(method: Callable, *arguments: object, cells: int) -> sg.Solution:
    return sg.solve(*arguments, cells=cells, method=method(cells), autodiff="forward")


solvers = {label: partial(solve, method) for label, method in methods.items()}
figure = Figure(figsize=(13, 3.6 * len(inputs)), layout="constrained")
for (name, p), axes in zip(
    inputs.items(), figure.subplots(len(inputs), 3, squeeze=False), strict=True
):
    print(f"{name}: {', '.join(LABELS)}; relative L1 errors of the two fields by the centre")
    p, exact_at = (
        jnp.array(p),
        partial(
            moments, partial(sg.exact.riemann_moments, points=50 if options.quick else 2000), name
        ),
    )
    exact = {n: jax.jacfwd(partial(exact_at, n))(p) for n in grids}
    truth = integrals(exact[grids[-1]]).ravel()
    row("exact", truth)
    for label, solver in solvers.items():
        found = {n: jax.jacfwd(partial(moments, solver, name, n))(p) for n in grids}
        for n in grids:
            misses = abs(found[n] - exact[n]).sum(axis=1) / abs(exact[n]).sum(axis=1)
            row(f"{label}, {n}", np.append(integrals(found[n]), misses[:, 0]))
        jax.clear_caches()
    errors = np.array([abs(integrals(found[n]).ravel() / truth - 1) for n in grids])
    # The other two are next to nothing, so they have no relative error to speak of.
    axes[0].loglog(grids, errors[:, ::3], "o-", label=LABELS[::3])
    axes[0].set(xlabel="cells", ylabel="relative error", title=f"{name}: {label}")
    axes[0].set_xticks(grids, map(str, grids))
    axes[0].set_xticks([], minor=True)
    shown = grids[len(grids) // 2]
    for k, (ax, moment) in enumerate(zip(axes[1:], ("mean", "variance"), strict=True)):
        ax.plot(centres(shown), found[shown][k, :, 0], label=f"{shown} cells")
        ax.plot(centres(shown), exact[shown][k, :, 0], "k:", label="exact")
        ax.set(xlabel="x", ylabel=f"d {moment} of density / d centre", xlim=(0.2, 0.9))
        ax.legend(frameon=False)
    if options.quick:
        continue
    print("  Second derivatives of J1 by the centre and of J2 by the half-width, on 200 cells")
    for label, at in (("exact", exact_at), ("collocation", partial(moments, solver, name))):
        slopes = jax.jacfwd(lambda p, at=at: integrals(at(200, p)))
        steps = enumerate(p[1] / 5 * jnp.eye(2))
        wide = [(slopes(p + h) - slopes(p - h))[k, k] / (2 * h[k]) for k, h in steps]
        row(f"{label}, differences of gradients", np.array(wide))
    row("collocation, autodiff", jax.jacfwd(slopes)(p)[[0, 1], [0, 1], [0, 1]])
figure.legend(
    *figure.axes[0].get_legend_handles_labels(), loc="outside lower left", ncols=4, frameon=False
)
save(figure, options.out, "shock-sensitivities")
