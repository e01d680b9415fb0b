"""The two-dimensional scheme as Hu, Jin and Xiu print it is unstable; the vertex scheme is not.

The test is an oblique wave, H = 0.64 (p + q), whose speed of 0.905 is below sqrt(alpha) = 1.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from _common import save, start
from matplotlib.figure import Figure

import sgjax as sg

options = start(__doc__)
SPEED, TIME, CFL = 0.64, 1.0, 0.4
grids = (20,) if options.quick else (20, 40, 80, 160, 320)


def wave(x: jax.Array, y: jax.Array, time: float = 0.0) -> jax.Array:
    return jnp.sin(2 * np.pi * (x - SPEED * time)) * jnp.cos(4 * np.pi * (y - SPEED * time)) / 10


def model() -> sg.Problem:
    equation = sg.HamiltonJacobi(lambda p, q, x, y: SPEED * (p + q))
    return sg.Problem(equation, ((0, 1), (0, 1)), wave, sg.Periodic())


def upwind_value(cells: jax.Array, axis: int, side: int) -> jax.Array:
    """With van Leer's slope, at the low face of each cell, from below (1) or from above (-1)."""
    back, ahead = cells - jnp.roll(cells, 1, axis), jnp.roll(cells, -1, axis) - cells
    edge = cells + side * jnp.where(back * ahead > 0, back * ahead / (back + ahead), 0)
    return jnp.roll(edge, 1, axis) if side > 0 else edge


@partial(jax.jit, static_argnums=0)
def printed_error(cells: int) -> jax.Array:
    """It keeps one u on the faces of each axis, and damps each along that axis alone."""
    steps, faces = round(TIME * cells / CFL), jnp.arange(cells) / cells
    places = [(faces[:, None], faces + 0.5 / cells), (faces[:, None] + 0.5 / cells, faces)]

    def euler_step(u: jax.Array) -> jax.Array:
        gradient = [cells * (jnp.roll(u[k], -1, k) - u[k]) for k in (0, 1)]
        w = SPEED * sum(gradient)
        rates = [
            upwind_value(w + p, k, 1) + upwind_value(w - p, k, -1) for k, p in enumerate(gradient)
        ]
        return u - TIME / steps / 2 * jnp.stack(rates)

    u = jnp.stack([wave(*place) for place in places])
    u = jax.lax.fori_loop(0, steps, lambda _, u: (u + euler_step(euler_step(u))) / 2, u)
    return wave(*places[0], TIME) - u[0]


def vertex_error(cells: int) -> jax.Array:
    solution = sg.solve(model, {}, TIME, cells=cells, scheme=sg.Relaxation(alpha=1.0))
    x, y = solution.coordinates("u")
    return (wave(x[:, None], y, TIME) - solution.mean("u"))[:-1, :-1]


def growth_rate(angles: np.ndarray) -> np.ndarray:
    """Von Neumann's analysis of the printed first-order scheme, in units of a / dx."""
    rows = np.stack(np.meshgrid(angles, angles), axis=-1)[..., None]
    symbol = -1j * SPEED * np.sin(rows) * np.ones(2) - (1 - np.cos(rows)) * np.eye(2)
    return np.linalg.eigvals(symbol).real.max()


print(f"The printed scheme grows at {growth_rate(np.linspace(-np.pi, np.pi, 201)):.3f} a / dx")
figure = Figure(figsize=(13, 4), layout="constrained")
curves, *maps = figure.subplots(1, 3)
for ax, (label, error) in zip(
    maps, (("printed", printed_error), ("vertex", vertex_error)), strict=True
):
    misses = [np.asarray(error(cells)) for cells in grids]
    norms = [abs(miss).mean() for miss in misses]
    print(f"{label:8}", *(f"{cells}: {norm:.1e}" for cells, norm in zip(grids, norms, strict=True)))
    curves.loglog(grids, norms, "o-", label=f"{label} scheme")
    miss = misses[-2:][0]
    size = abs(miss).max()
    image = ax.imshow(miss.T, "RdBu_r", vmin=-size, vmax=size, origin="lower", extent=(0, 1, 0, 1))
    figure.colorbar(image, label="error of u")
    ax.set(xlabel="x", ylabel="y", title=f"{label} scheme, {len(miss)} cells a side")
curves.set(xlabel="cells a side", ylabel="L1 error of u")
curves.set_xticks(grids, map(str, grids))
curves.set_xticks([], minor=True)
curves.legend(frameon=False)
save(figure, options.out, "hj-instability")
