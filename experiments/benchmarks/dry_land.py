"""A basin that is a tenth wet, beside the same basin full: one core, warm, equal time steps."""

import jax
import jax.numpy as jnp
from _timing import median_seconds, use_one_core

import sgjax as sg

jax.config.update("jax_enable_x64", True)
use_one_core()
SHAPES = "a round lake", "a strip along one side", "a diagonal river"


def basin(level: float, shape: float) -> sg.Problem:
    def bed(x: jax.Array, y: jax.Array) -> jax.Array:
        """The share of the land that lies lower, times ten."""
        lake, river = (
            jnp.pi * ((x - 500) ** 2 + (y - 500) ** 2) / 1e6,
            1 - (1 - abs(x - y) / 1e3) ** 2,
        )
        return 10 * jnp.select([shape == 0, shape == 1], [lake, x / 1e3], river)

    ripples = {"surface": lambda x, y: level + 0.01 * jnp.sin(x / 30 + y / 50)}
    return sg.Problem(
        sg.ShallowWater(bed=bed, manning=0.03), ((0, 1e3), (0, 1e3)), ripples, sg.Wall()
    )


for cells, method in (200, sg.Collocation(1)), (400, sg.Collocation(1)), (200, sg.Galerkin(2)):
    scheme, runs = sg.MusclHancock(dt=40 / cells), []
    for level, shape in (20, 0), (1, 0), (1, 1), (1, 2):
        inputs = {"level": sg.Uniform(level, level + 0.01), "shape": shape}
        runs.append(sg.Case(basin, inputs, 60 * scheme.dt, cells, method, scheme))
    wet, *dry = median_seconds(runs, repeats=3)
    shares = ", ".join(f"{name} {own / wet:.2f}" for name, own in zip(SHAPES, dry, strict=True))
    print(
        f"{cells} by {cells} cells, {type(method).__name__}: {wet:.2f} s wet; {shares}", flush=True
    )
