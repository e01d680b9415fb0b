"""Small problems with exact moments, shared so that they share compilations."""

import jax.numpy as jnp
import numpy as np

import sgjax as sg

TIME = 0.2


def shock(left=1.0, position=0.4, idle=0.0):
    return sg.Problem(sg.Burgers(), (0, 1), sg.Piecewise([position], [left, 0.0 * idle - 0.2]))


def shock_moments(cells, left=(1.0, 1.0), position=(0.4, 0.4)):
    """Each input is uniform on its range."""
    shares = (np.arange(20_000) + 0.5) / 20_000
    lattice = shares, (shares * 6765) % 1
    left, position = (
        a + (b - a) * s[:, None] for (a, b), s in zip((left, position), lattice, strict=True)
    )
    behind = np.clip((position + (left - 0.2) / 2 * TIME) * cells - np.arange(cells), 0, 1)
    values = behind * (left + 0.2) - 0.2
    return values.mean(axis=0), values.std(axis=0)


def wave(sizes):
    def initial(x):
        return jnp.sum(sizes * jnp.cos(x + jnp.arange(len(sizes), dtype=float)))

    return sg.Problem(sg.Convection(1.0), (0, 2 * np.pi), initial, sg.Periodic())


def wave_inputs(count):
    return {"sizes": sg.MultivariateNormal(np.ones(count), 0.01 * np.eye(count))}


def wave_moments(cells, count, time):
    faces = np.linspace(0, 2 * np.pi, cells + 1) + np.arange(count)[:, None] - time
    shapes = np.diff(np.sin(faces)) * cells / (2 * np.pi)
    return shapes.sum(axis=0), 0.1 * np.linalg.norm(shapes, axis=0)


def error_of(solution, exact, field="u"):
    found = solution.mean(field), solution.std(field)
    return sum(float(abs(a - b).mean()) for a, b in zip(found, exact, strict=True))
