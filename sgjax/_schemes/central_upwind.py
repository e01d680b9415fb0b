"""The semi-discrete central-upwind scheme of Kurganov, Noelle and Petrova."""

from typing import NamedTuple, final

from jaxtyping import Array, Float, Int

from .._checks import Number
from .._equations.base import AbstractConservationLaw, Values
from .._equations.fields import Fields
from .._fusion import stage
from .._mesh.grid import trim
from .._mesh.reconstruction import face_values, minmod_slope, settle_ties
from .._numerics import divide, larger, smaller
from .._time.loop import Stepper, Survey
from .._time.runge_kutta import ssp_rk3
from .admissibility import ModeLimiter, mode_limiter
from .base import AbstractScheme, read_step
from .system import System
from .unsplit import conservative_step, node_survey

# The generalised minmod's parameter in Chertock, Jin and Kurganov.
THETA = 1.3


@final
class CentralUpwind(AbstractScheme):
    """Central-upwind fluxes on generalised minmod slopes, with SSP-RK3. Second order.

    It needs only wave speeds, and no Riemann solver. It is more diffusive and slower than
    `MusclHancock`. Give it a Courant number `cfl` (0.45 by default) or a fixed `dt`.
    """

    cfl: Number
    dt: Number | None

    def __init__(self, *, cfl: Number | None = None, dt: Number | None = None) -> None:
        self.cfl, self.dt = read_step(cfl, dt, default_cfl=0.45)

    def prepare(self, system: System) -> ModeLimiter:
        return mode_limiter(system)

    def bind(self, system: System, prepared: ModeLimiter) -> Stepper:
        survey_nodes = node_survey(system, prepared)

        def advance(survey: Survey, dt: Array, _: Array) -> tuple[Fields, Int[Array, ""]]:
            def euler_step(state: Fields) -> tuple[Fields, Int[Array, ""]]:
                current = survey_nodes(state)
                state, limited = conservative_step(system, _face_flux, current, dt)
                return state, limited + current.limited

            return ssp_rk3(euler_step, survey.state)

        return Stepper(survey_nodes, advance)


class Face(NamedTuple):
    """One side of each face."""

    state: Fields
    flux: Fields
    slowest: Values
    fastest: Values


def central_upwind_flux(left: Face, right: Face) -> Fields:
    rightward = larger(larger(left.fastest, right.fastest), 0)
    leftward = smaller(smaller(right.slowest, left.slowest), 0)
    # Both speeds vanish only where nothing moves, and there the two fluxes agree.
    share = divide(leftward, rightward - leftward, otherwise=0)
    return left.flux + share * (left.flux - right.flux + rightward * (right.state - left.state))


def _face_flux(equation: AbstractConservationLaw, padded: Fields, _: Float[Array, ""]) -> Fields:
    cells = trim(padded, 1)
    slope = stage(lambda: settle_ties(cells.map(minmod_slope, THETA), cells))()

    def side(primitive: Fields) -> Face:
        state, flux = equation.to_conserved(primitive), equation.flux(primitive)
        return Face(state, flux, *equation.speeds(primitive))

    return stage(lambda: central_upwind_flux(*map(side, face_values(trim(padded, 2), slope))))()
