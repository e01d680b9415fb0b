"""It prints the seconds of one first call, which the argument names, up to its statistics."""

import sys
import time

import jax
import jax.numpy as jnp

import sgjax as sg

jax.config.update("jax_enable_x64", True)


def tube(method: sg.Galerkin | sg.Collocation, **options: object) -> tuple:
    solution = sg.cases.get("sod-gamma").solve(cells=800, method=method, **options)
    return solution.mean("density"), solution.std("density")


def beach(amplitude: float, manning: float) -> sg.Problem:
    water = sg.ShallowWater(bed=lambda x, y: x / 10 - 0.5 + jnp.sin(2 * y) / 20, manning=manning)
    sea = sg.Inflow(lambda t: {"surface": amplitude * jnp.sin(t)})
    sides = (sea, sg.Wall()), (sg.Wall(), sg.Wall())
    return sg.Problem(water, ((0, 8), (0, 4)), {"surface": 0.0}, sides)


def flood(inputs: dict) -> jax.Array:
    return sg.solve(beach, inputs, 4.0, cells=(48, 24)).mean("depth").mean()


def study() -> sg.Solution:
    inputs = {"gamma": sg.Uniform(1.3, 1.5), "interface": sg.Normal(0.5, 0.01)}
    return sg.converge(
        sg.cases.get("sod").model, inputs, 0.1644, "density", tolerance=1e-3
    ).solution


WAVE = {"amplitude": 0.1, "manning": 0.02}
CALLS = {
    "Collocation(9)": lambda: tube(sg.Collocation(9)),
    "Galerkin(8)": lambda: tube(sg.Galerkin(8)),
    "HighResolution": lambda: tube(sg.Collocation(9), scheme=sg.HighResolution()),
    "flood": lambda: flood(WAVE),
    "gradient": lambda: jax.grad(flood)(WAVE),
    "converge": study,
}
started = time.perf_counter()
jax.block_until_ready(CALLS[sys.argv[1]]())
print(time.perf_counter() - started)
