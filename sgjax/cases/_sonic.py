"""The two transonic tests of Tryoen, Le Maitre, Ndjinga and Ern."""

from .._equations.burgers import Burgers
from .._equations.euler.equation import Euler
from .._geometry.piecewise import Piecewise
from .._inputs.distributions import Uniform
from .._methods.galerkin import Galerkin
from .._problem.problem import Problem
from .._schemes.roe.scheme import Roe
from .._support.checks import Number
from ._case import Case


def burgers_fan(left: Number, right: Number) -> Problem:
    """A rarefaction whose speeds pass through zero at x = 0.5."""
    return Problem(Burgers(), (0.0, 1.0), Piecewise([0.5], [left, right]))


def transonic_tube(mach: Number) -> Problem:
    """A shock tube whose rarefaction is transonic if the left Mach number is below 1."""

    def gas(density: float, pressure: float, mach: Number) -> dict[str, Number]:
        velocity = mach * (1.4 * pressure / density) ** 0.5
        return {"density": density, "velocity": velocity, "pressure": pressure}

    # The paper's 0.25 is the centre of one of its 250 cells, which counts as left of the jump.
    states = [gas(1.4, 0.05, mach), gas(0.042, 0.0004, 2.46 * mach)]
    return Problem(Euler(1.4), (0.0, 1.0), Piecewise([0.252], states))


def sonic_cases() -> dict[str, Case]:
    sides = {"left": Uniform(-1.05, -0.95), "right": Uniform(0.9, 1.1)}
    tensor = Galerkin(3, elements=8, basis="tensor")
    return {
        "burgers-sonic": Case(burgers_fan, sides, 0.3, 250, tensor, Roe()),
        "euler-sonic": Case(
            transonic_tube, {"mach": Uniform(0.7, 1.2)}, 1.0, 250, Galerkin(2, elements=8), Roe()
        ),
    }
