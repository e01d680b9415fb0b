"""The MUSCL-Hancock scheme."""

from typing import final

from jaxtyping import Array, Float

from .._checks import Number
from .._equations.base import AbstractConservationLaw
from .._equations.fields import Fields
from .._fusion import stage
from .._mesh.grid import trim
from .._mesh.reconstruction import minmod_slope, settle_ties, sharpened_slope
from .._numerics import larger, smaller
from .._time.loop import Stepper
from .admissibility import ModeLimiter, mode_limiter
from .base import AbstractScheme, read_step
from .system import System
from .unsplit import conservative_step, node_survey


@final
class MusclHancock(AbstractScheme):
    """The default: second order in one stage, with the equation's Riemann solver (HLLC for Euler).

    It reconstructs the primitive variables at each node, and keeps them admissible. Give it a
    Courant number `cfl` (0.9 by default, at most 1) or a fixed `dt`.
    """

    cfl: Number
    dt: Number | None

    def __init__(self, *, cfl: Number | None = None, dt: Number | None = None) -> None:
        self.cfl, self.dt = read_step(cfl, dt, default_cfl=0.9)

    def prepare(self, system: System) -> ModeLimiter:
        return mode_limiter(system)

    def bind(self, system: System, prepared: ModeLimiter) -> Stepper:
        return Stepper(
            node_survey(system, prepared),
            lambda survey, dt, _: conservative_step(system, _hancock_flux, survey, dt),
        )


def _hancock_flux(
    equation: AbstractConservationLaw, padded: Fields, ratio: Float[Array, ""]
) -> Fields:
    low, high = _halfway_edges(equation, padded, _slopes(equation, padded), ratio)
    return stage(lambda: equation.riemann_flux(high[..., :-1], low[..., 1:]))()


@stage
def _slopes(equation: AbstractConservationLaw, padded: Fields) -> Fields:
    slopes = (
        sharpened_slope(field) if k in equation.contacts else minmod_slope(trim(field, 1), 2)
        for k, field in enumerate(padded)
    )
    return settle_ties(Fields(*slopes), trim(padded, 1))


@stage
def _halfway_edges(
    equation: AbstractConservationLaw, padded: Fields, slope: Fields, ratio: Float[Array, ""]
) -> tuple[Fields, Fields]:
    """The primitive state at each cell's low and high edge, half a step ahead."""
    cells = trim(padded, 2)
    halfway = cells - ratio / 2 * equation.transport(cells, slope)

    def floored(edge: Fields, neighbours: Fields) -> Fields:
        # In a strong expansion the prediction can fall below zero, where no Riemann solver works.
        floor = cells.map(smaller, neighbours) / 4
        return Fields(
            *(larger(v, floor[k]) if k in equation.positive else v for k, v in enumerate(edge))
        )

    return (
        floored(halfway - slope / 2, padded[..., 1:-3]),
        floored(halfway + slope / 2, padded[..., 3:-1]),
    )
