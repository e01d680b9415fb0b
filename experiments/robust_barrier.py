"""A bed shape that holds back an uncertain flood, beside the best shape for the mean flood.

The objective is the mean plus the std of the peak depth downstream within 70 s. Every shape takes
the same earthwork, which counts its heights and its slopes.
"""

import timeit
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from _common import save, start
from jaxtyping import Array, Float
from matplotlib.figure import Figure

import sgjax as sg

options = start(__doc__)
KNOTS, END, STILL, EARTHWORK = np.linspace(25, 75, 26), 70.0, 0.2, 0.2
flood = {"peak": sg.Uniform(0.2, 1.4), "duration": sg.Uniform(10.0, 30.0)}
mean_flood = {"peak": 0.8, "duration": 20.0}
cells, method, samples, steps = 100, sg.Collocation({"peak": 5, "duration": 3}), 1024, 300
if options.quick:
    cells, method, samples, steps = 25, sg.Collocation(2), 8, 2
Shape = Float[Array, " knot-2"]


def heights(shape: Shape) -> Float[Array, " knot"]:
    bed = jnp.pad(shape, 1)
    return bed * EARTHWORK / jnp.sqrt(jnp.mean(bed**2) + jnp.mean((2 * jnp.diff(bed)) ** 2))


def channel(shape: Shape, peak: Array, duration: Array) -> sg.Problem:
    def discharge(t: Array) -> Array:
        return peak * jnp.sin(jnp.pi * jnp.minimum(t / duration, 1)) ** 2

    water = sg.ShallowWater(bed=(KNOTS, heights(shape)), manning=0.025)
    ends = sg.Inflow({"discharge": discharge}), sg.Outflow()
    return sg.Problem(water, (0.0, 100.0), {"surface": STILL}, ends)


def run(shape: Shape, inputs: dict = flood, **settings: object) -> sg.Solution:
    settings = {"cells": cells, "method": method} | settings
    return sg.solve(channel, inputs | {"shape": shape}, END, peaks="depth", **settings)


def downstream(state: dict[str, Array]) -> Array:
    """At x = 85."""
    return state["peak_depth"][int(0.85 * len(state["depth"]))]


def risk(shape: Shape, inputs: dict = flood, **settings: object) -> Array:
    solution = run(shape, inputs, **settings)
    return solution.mean(downstream) + solution.std(downstream)


shapes = {"start": np.sin(np.linspace(0, np.pi, len(KNOTS)))[1:-1]}
objectives = {"mean flood": partial(risk, inputs=mean_flood), "robust": risk}
for label, objective in list(objectives.items())[options.quick :]:
    best = sg.optimize(objective, shapes["start"], steps=steps, bounds=(-2, 2), progress=False)
    print(f"{label}: {best}")
    shapes[label] = best.params

figure = Figure(figsize=(11, 4), layout="constrained")
profile, tail = figure.subplots(1, 2)
print(f"On {samples} new random floods: mean, std, their sum, and that on a finer grid")
for label, shape in shapes.items():
    solution = run(shape, method=sg.MonteCarlo(samples, 1))
    mean, std = solution.mean(downstream), solution.std(downstream)
    # A search can exploit the grid's own error.
    finer = risk(shape, method=sg.MonteCarlo(samples, 1), cells=cells * (1 if options.quick else 4))
    print(f"  {label:10} {mean:.4f}  {std:.4f}  {mean + std:.4f}  {finer:.4f}")
    profile.plot(KNOTS, heights(shape), ".-", label=label)
    levels = np.linspace(0, 1, 101)
    tail.plot(solution.quantile(downstream, levels), 1 - levels)
profile.axhline(STILL, color="0.6", linestyle=":", label="still water")
profile.set(xlabel="x (m)", ylabel="bed (m)")
profile.legend(frameon=False)
tail.set(xlabel="peak depth at x = 85 m (m)", ylabel="probability of exceeding it")
save(figure, options.out, "robust-barrier")

if not options.quick:
    value, gradient = (
        min(timeit.repeat(lambda f=f: f(shapes["robust"]).block_until_ready(), number=1))
        for f in (jax.jit(risk), jax.jit(jax.grad(risk)))
    )
    count = len(KNOTS) - 2
    print(
        f"A gradient costs {gradient / value:.1f} runs of {value:.2f} s. One-sided differences "
        f"would take {count + 1}, and central ones {2 * count}."
    )
