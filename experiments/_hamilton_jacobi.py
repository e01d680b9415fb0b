"""References and errors for the examples of Hu, Jin and Xiu."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.interpolate import RegularGridInterpolator

import sgjax as sg

# The mean and the std of a field, at the given coordinates along each axis.
Reference = Callable[..., np.ndarray]

EXACT = {
    "hj-shock": lambda x, t, z: sg.exact.hj_kink(x, t, 1 + 0.1 * z, -1 + 0.1 * z),
    "hj-fan": lambda x, t, z: sg.exact.hj_kink(x, t, -1 + 0.1 * z, 1 + 0.1 * z),
    "hj-smooth": lambda x, t, z: sg.exact.hj_sine(x, t, 0.6 * z),
    "hj-breaking": lambda x, t, z: sg.exact.hj_sine(x, t, 0.6 * z),
    "hj-eikonal": lambda x, t, z: sg.exact.hj_eikonal(x, t, 1 + 0.2 * z),
}


def exact(name: str, field: str, x: np.ndarray) -> np.ndarray:
    """Gauss's rule where the solution is smooth in z, and otherwise the midpoint rule."""
    z, weights = (np.arange(2000) + 0.5) / 1000 - 1, np.ones(2000)
    if name == "hj-smooth":
        z, weights = np.polynomial.legendre.leggauss(40)
    values = np.asarray(EXACT[name](x, sg.cases.get(name).times, z[:, None])[field])
    mean = np.average(values, 0, weights)
    return np.array([mean, np.average((values - mean) ** 2, 0, weights) ** 0.5])


def collocation(name: str, points: int, cells: int) -> Reference:
    return partial(read, sg.cases.get(name).solve(method=sg.Collocation(points), cells=cells))


def read(solution: sg.Solution, field: str, *lines: np.ndarray) -> np.ndarray:
    values = np.moveaxis(moments(solution, field), 0, -1)
    between = RegularGridInterpolator(lines_of(solution, field), values, "linear", False, None)
    return np.moveaxis(between(np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)), -1, 0)


def moments(solution: sg.Solution, field: str) -> np.ndarray:
    return np.array([solution.mean(field), solution.std(field)])


def lines_of(solution: sg.Solution, field: str) -> list[np.ndarray]:
    lines = solution.coordinates(field)
    return [np.asarray(line) for line in (lines if isinstance(lines, tuple) else [lines])]


def errors(solution: sg.Solution, field: str, reference: Reference) -> np.ndarray:
    """The L1 errors of the mean and the std. Each cell counts one of its corners."""
    lines = [x[:-1] if field == "u" else x for x in lines_of(solution, field)]
    found = moments(solution, field)[:, *(slice(len(x)) for x in lines)]
    volume = np.prod([x[1] - x[0] for x in lines])
    return volume * abs(found - reference(field, *lines)).reshape(2, -1).sum(axis=1)
