"""Exact moments and errors for the examples of Jin and Ma."""

from functools import cache

import jax
import numpy as np

import sgjax as sg


@cache
def exact_moments(name: str, cells: int, samples: int = 1000) -> np.ndarray:
    """The mean and the variance at the cells' centres, by the midpoint rule.

    The solution jumps as z changes, so Gauss's rule would be far worse.
    """
    case = sg.cases.get(name)

    def at(z: jax.Array) -> jax.Array:
        problem = case.model(**case.inputs | {"z": z})
        lines = (
            np.linspace(*ends, 2 * cells + 1)[1::2] for ends in np.reshape(problem.domain, (-1, 2))
        )
        solution = sg.exact.convection if name == "convection" else sg.exact.liouville
        return solution(problem, *np.ix_(*lines), case.times)["u"]

    values = jax.lax.map(at, np.linspace(-1, 1, 2 * samples + 1)[1::2])
    return np.array([values.mean(axis=0), values.var(axis=0)])


def moments(solution: sg.Solution) -> np.ndarray:
    return np.array([solution.mean("u"), solution.variance("u")])


def errors(solution: sg.Solution, reference: np.ndarray) -> np.ndarray:
    """The L1 errors of the mean and the variance."""
    volume = np.prod(np.diff(np.atleast_2d(solution.coordinates("u")))[:, 0])
    return volume * abs(moments(solution) - reference).reshape(2, -1).sum(axis=1)
