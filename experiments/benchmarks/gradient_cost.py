"""A gradient's time over the forward run's, weak and discrete: one core, warm.

With the folder of the Monai valley's data as an argument, it measures that valley instead.
"""

import sys
from dataclasses import replace
from functools import partial

import jax
from _timing import median_seconds, use_one_core

import sgjax as sg

jax.config.update("jax_enable_x64", True)
use_one_core()


def compare(label: str, case: sg.Case, field: str, *kinds: str, repeats: int = 7) -> None:
    def value(derivative: str, inputs: dict) -> jax.Array:
        solution = case.solve(inputs=inputs, derivative=derivative, throw=False)
        return (solution.mean(field) ** 2 + solution.variance(field)).mean()

    runs = [partial(value, "discrete"), *(jax.grad(partial(value, kind)) for kind in kinds)]
    forward, *others = median_seconds([partial(jax.jit(f), case.inputs) for f in runs], repeats)
    ratios = (f"{kind} {own / forward:.2f} times" for kind, own in zip(kinds, others, strict=True))
    print(f"{label}: {forward:.3f} s forward;", ", ".join(ratios), flush=True)
    jax.clear_caches()


if sys.argv[1:]:
    from _monai import END, MANNING, valley

    monai = sg.Case(valley, {"amplitude": 1.0, "manning": MANNING}, END, (98, 61))
    compare("Monai, 98 by 61 cells", monai, "depth", "discrete", repeats=2)
else:
    sod = replace(sg.cases.get("sod-gamma"), cells=800)
    for name, method in ("Collocation(9)", sg.Collocation(9)), ("Galerkin(8)", sg.Galerkin(8)):
        compare(f"sod-gamma, {name}", replace(sod, method=method), "density", "weak", "discrete")
    plane = replace(sg.cases.get("quadrants"), cells=64, method=sg.Collocation(9))
    compare("quadrants, 64 by 64 cells, Collocation(9)", plane, "density", "weak", repeats=3)
