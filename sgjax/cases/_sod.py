"""Sod's shock tube, and the three uncertain ones of Chertock, Jin and Kurganov."""

from .._equations.euler.equation import Euler
from .._geometry.piecewise import Piecewise
from .._inputs.distributions import Uniform
from .._problem.problem import Problem
from .._support.checks import Number
from ._case import Case


def shock_tube(density: Number = 1.0, gamma: Number = 1.4, interface: Number = 0.5) -> Problem:
    """Sod's tube on [0, 1]. `density` is that on the left."""
    left = {"density": density, "velocity": 0.0, "pressure": 1.0}
    right = {"density": 0.125, "velocity": 0.0, "pressure": 0.1}
    return Problem(Euler(gamma), (0.0, 1.0), Piecewise([interface], [left, right]))


def sod_cases() -> dict[str, Case]:
    inputs = {
        "sod": {},
        "sod-density": {"density": Uniform(0.9, 1.1)},
        "sod-gamma": {"gamma": Uniform(1.3, 1.5)},
        "sod-interface": {"interface": Uniform(0.45, 0.55)},
    }
    return {name: Case(shock_tube, each, 0.1644, cells=400) for name, each in inputs.items()}
