"""Runs of every kind. For each name on its input, it prints the seconds of one call."""

import sys
from collections.abc import Callable

import jax
import jax.numpy as jnp
from _timing import seconds

import sgjax as sg


def blast(gamma: float, axes: int = 2) -> sg.Problem:
    def state(*point: jax.Array) -> dict:
        inside = sum((x - 0.5) ** 2 for x in point) < 0.04
        still = {f"velocity_{name}": 0.0 for name in "xyz"[:axes]}
        return still | {"density": 1.0, "pressure": jnp.where(inside, 5.0, 1.0)}

    return sg.Problem(sg.Euler(gamma), ((0, 1),) * axes, state)


def cylinder(gamma: float) -> sg.Problem:
    def disc(x: jax.Array, y: jax.Array) -> jax.Array:
        return jnp.hypot(x - 0.5, y - 0.5) - 0.15

    flow = {"density": 1.0, "velocity_x": 1.0, "velocity_y": 0.0, "pressure": 1.0}
    return sg.Problem(sg.Euler(gamma), ((0, 1), (0, 1)), flow, solid=disc)


def beach(manning: float) -> sg.Problem:
    water = sg.ShallowWater(bed=lambda x, y: x / 10 - 0.5 + jnp.sin(2 * y) / 20, manning=manning)
    sea = sg.Inflow(lambda t: {"surface": 0.1 * jnp.sin(t)})
    sides = (sea, sg.Wall()), (sg.Wall(), sg.Wall())
    return sg.Problem(water, ((0, 8), (0, 4)), {"surface": 0.0}, sides)


def solving(
    model: Callable, time: float, cells: object, method: object, **options: object
) -> Callable:
    inputs = (
        {"manning": sg.Uniform(0.01, 0.03)} if model is beach else {"gamma": sg.Uniform(1.3, 1.5)}
    )
    return lambda: sg.solve(model, inputs, time, cells=cells, method=method, **options)


def case(name: str, **options: object) -> Callable:
    own = sg.cases.get(name)
    return lambda: own.solve(**options)


@jax.jit
@jax.grad
def flood_gradient(manning: float) -> jax.Array:
    return sg.solve(beach, {"manning": manning}, 4.0, cells=(128, 64)).mean("depth").var()


jax.config.update("jax_enable_x64", True)
TWO_INPUTS = {"gamma": sg.Uniform(1.3, 1.5), "interface": sg.Uniform(0.45, 0.55)}
RUNS = {
    "2-D gas": solving(blast, 0.1, 200, sg.Collocation(3)),
    "3-D gas": solving(lambda gamma: blast(gamma, 3), 0.1, 48, sg.Collocation(2)),
    "flood with peaks": solving(beach, 1.0, (256, 128), sg.Collocation(3), peaks="depth"),
    "2-D gas, Galerkin": solving(blast, 0.1, 128, sg.Galerkin(4)),
    "3-D gas, Galerkin": solving(lambda gamma: blast(gamma, 3), 0.1, 32, sg.Galerkin(2)),
    "flood, Galerkin": solving(beach, 2.0, (128, 64), sg.Galerkin(3), peaks="depth"),
    "body": solving(cylinder, 0.1, 200, sg.Collocation(3)),
    "flood's gradient": lambda: flood_gradient(0.02),
    "Splitting": case("sod-gamma", cells=400, method=sg.Galerkin(6), scheme=sg.Splitting()),
    "Roe": case("euler-sonic"),
    "Roe, many modes": case("burgers-sonic"),
    "front": case("hj-front"),
    "convection": case("convection"),
    "Liouville": case("liouville"),
    "closure": case("sod-interface", cells=200, method=sg.EntropyClosure(8)),
    "closure, two inputs": case("sod", inputs=TWO_INPUTS, cells=200, method=sg.EntropyClosure(4)),
    "large plane": lambda: sg.solve(blast, {"gamma": 1.4}, 0.01, cells=768),
}

if __name__ == "__main__":
    for line in sys.stdin:
        print(seconds(RUNS[line.strip()]), flush=True)
