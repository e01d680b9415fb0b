"""Weak and discrete derivatives on Sod's tube, beside those of the exact solution."""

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
sod, kinds = sg.cases.get("sod"), ("discrete", "weak")
grids, shown, method = (200, 800, 3200), 800, sg.Collocation(2, elements=16)
ranges = {"interface": (0.5, 0.05), "gamma": (1.4, 0.1)}
if options.quick:
    grids, shown, ranges, kinds = (60,), 60, {"interface": ranges["interface"]}, ("weak",)
exact = partial(sg.exact.riemann_moments, sod.model, times=sod.times)


def by_centre(solver: Callable[..., Moments], name: str) -> Float[np.ndarray, "2 cell"]:
    def moments(centre: Array) -> Array:
        found = solver({name: sg.Uniform(centre - ranges[name][1], centre + ranges[name][1])})
        return jnp.stack([found.mean("density"), found.variance("density")])

    return np.asarray(jax.jacfwd(moments)(ranges[name][0]))


print("Relative L1 errors of the derivatives of density's mean / variance, by an input's centre")
figure = Figure(figsize=(11, 3.2 * len(ranges)), layout="constrained")
for name, axes in zip(ranges, figure.subplots(len(ranges), 2, squeeze=False), strict=True):
    for cells in grids:
        truth, x = by_centre(partial(exact, cells=cells, points=4 * cells), name), np.arange(cells)
        solve = partial(sg.solve, sod.model, times=sod.times, cells=cells, method=method)
        for kind in kinds:
            found = by_centre(partial(solve, autodiff="forward", derivative=kind), name)
            mean, variance = abs(found - truth).sum(axis=1) / abs(truth).sum(axis=1)
            print(f"  {name}, {cells} cells, {kind}: {mean:.1%} / {variance:.1%}", flush=True)
            for ax, own in zip(axes, found if cells == shown else (), strict=False):
                style = {"color": "C0"} if kind == "weak" else {"color": "C1", "linewidth": 0.8}
                ax.plot((x + 0.5) / cells, own, label=kind, **style)
        for ax, own in zip(axes, truth if cells == shown else (), strict=False):
            ax.plot((x + 0.5) / cells, own, "k:", label="exact")
        jax.clear_caches()
    for ax, moment in zip(axes, ("mean", "variance"), strict=True):
        ax.set(xlim=(0.2, 0.9), xlabel="x", title=f"Density's {moment}, by the centre of {name}")
figure.axes[0].legend(frameon=False)
save(figure, options.out, "weak-derivatives")

if not options.quick:
    print("The README's gradient, by gamma.low, gamma.high, interface.mean and interface.std")
    inputs = {"gamma": sg.Uniform(1.3, 1.5), "interface": sg.Normal(0.5, 0.01)}
    study = sg.converge(sod.model, inputs, sod.times, "density", 1e-3, progress=False)
    default = sg.Case(sod.model, inputs, sod.times, 400, sg.Galerkin())
    solvers = {"exact": partial(exact, cells=400, points=200)} | {
        f"{label}, {kind}": partial(case.solve, derivative=kind)
        for label, case in (("the study's run", study.case), ("Galerkin(), 400 cells", default))
        for kind in kinds
    }
    for label, solver in solvers.items():
        slopes = jax.grad(lambda i, own=solver: own(inputs=i).variance("density").mean())(inputs)
        print(f"  {label:34}", *(f"{each:10.3g}" for each in jax.tree.leaves(slopes)), flush=True)
