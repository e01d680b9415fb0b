"""How time and memory grow with the cells, the nodes, the steps and the parameters: one core."""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from _timing import median_seconds, use_one_core

import sgjax as sg

jax.config.update("jax_enable_x64", True)
use_one_core()
SOD = replace(sg.cases.get("sod-gamma"), cells=800)

print("Nanoseconds for each cell, node and step, and their ratio to that on 800 cells")
for label, base, larger in (
    ("Collocation(9), 8,000 cells", {"method": sg.Collocation(9)}, {"cells": 8000}),
    ("Collocation(90), 800 cells", {"method": sg.Collocation(9)}, {"method": sg.Collocation(90)}),
    ("Galerkin(8), 8,000 cells", {"method": sg.Galerkin(8)}, {"cells": 8000}),
    (
        "Galerkin(8, elements=10), 800 cells",
        {"method": sg.Galerkin(8)},
        {"method": sg.Galerkin(8, elements=10)},
    ),
):
    cases = replace(SOD, **base), replace(SOD, **base | larger)
    work = [800 * cases[0].solve().steps, 8000 * cases[1].solve().steps]
    nodes = 13 if isinstance(cases[0].method, sg.Galerkin) else 9
    small, large = 1e9 * median_seconds(cases, repeats=3) / np.array(work) / nodes
    print(f"  {label}: {large:.1f} for {small:.1f}, {large / small:.2f} times")


def spread(case: sg.Case, inputs: dict) -> jax.Array:
    return case.solve(inputs=inputs, throw=False).variance("density").mean()


def megabytes(function: object) -> float:
    """XLA allocates a program's working memory in one piece, whose size it reports."""
    return jax.jit(function).lower(SOD.inputs).compile().memory_analysis().temp_size_in_bytes / 1e6


print("Megabytes with 400 and with 4,000 steps, under Collocation(9)")
fixed = (sg.MusclHancock(dt=SOD.times / steps) for steps in (400, 4000))
values = [partial(spread, replace(SOD, method=sg.Collocation(9), scheme=each)) for each in fixed]
for label, mode in (("forward", lambda f: f), ("gradient", jax.grad)):
    print(f"  {label}:", *(f"{megabytes(mode(each)):.1f}" for each in values))


def layered(gamma: float, layers: jax.Array) -> sg.Problem:
    def left(x: jax.Array) -> dict:
        density = jnp.interp(x, jnp.linspace(0, 0.5, 200), jnp.broadcast_to(layers, 200))
        return {"density": density, "velocity": 0.0, "pressure": 1.0}

    right = {"density": 0.125, "velocity": 0.0, "pressure": 0.1}
    return sg.Problem(sg.Euler(gamma), (0.0, 1.0), sg.Piecewise([0.5], [left, right]))


case = replace(SOD, model=layered, method=sg.Collocation(9))
gradient = jax.jit(jax.grad(lambda layers: spread(case, SOD.inputs | {"layers": layers})))
one, many = median_seconds([partial(gradient, np.ones(count)) for count in (1, 200)])
print(f"A gradient by 200 parameters takes {many / one:.2f} times as long as by one")
