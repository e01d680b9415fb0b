"""A Riemann problem in two dimensions: configuration 3 of Lax and Liu, with four shocks."""

from .._equations.euler.equation import Euler
from .._geometry.piecewise import Piecewise
from .._geometry.region import Region
from .._inputs.distributions import Uniform
from .._methods.galerkin import Galerkin
from .._problem.problem import Problem
from .._support.checks import Number
from ._case import Case

_FIELDS = ("density", "velocity_x", "velocity_y", "pressure")


def quadrants(gamma: Number) -> Problem:
    """The four states meet at (0.8, 0.8)."""

    def column(*states: tuple[float, ...]) -> Region:
        return Region(lambda x, y: y - 0.8, *(dict(zip(_FIELDS, s, strict=True)) for s in states))

    left = column((0.138, 1.206, 1.206, 0.029), (0.5323, 1.206, 0.0, 0.3))
    right = column((0.5323, 0.0, 1.206, 0.3), (1.5, 0.0, 0.0, 1.5))
    return Problem(Euler(gamma), ((0.0, 1.0), (0.0, 1.0)), Piecewise([0.8], [left, right]))


def quadrant_cases() -> dict[str, Case]:
    return {"quadrants": Case(quadrants, {"gamma": Uniform(1.35, 1.45)}, 0.6, 100, Galerkin(4))}
