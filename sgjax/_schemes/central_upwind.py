"""The semi-discrete central-upwind scheme of Kurganov, Noelle and Petrova."""

from functools import partial
from typing import final

from jaxtyping import Array, Float

from .._checks import Number
from .._equations.base import central_upwind_flux
from .._equations.fields import Fields
from .._equations.problem import Problem
from .._fusion import stage
from .._mesh.grid import Line, pad, trim
from .._mesh.reconstruction import face_values, minmod_slope, settle_ties
from .._time.loop import Step, Stepper, Survey
from .._time.runge_kutta import ssp_step
from .admissibility import least_cap
from .base import AbstractScheme, read_step
from .system import System
from .unsplit import Stepped, conservative_step, node_survey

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

    def prepare(self, system: System) -> Float[Array, ""]:
        return least_cap(system)

    def bind(self, system: System, prepared: Float[Array, ""]) -> Stepper:
        survey_nodes = node_survey(system, prepared)

        def advance(survey: Survey, step: Step) -> Stepped:
            def euler_step(now: tuple[Fields, Array]) -> tuple[tuple[Fields, Array], Array]:
                current, rates = survey_nodes(*now), partial(_rates, system.line, now[1])
                state, limited = conservative_step(system, rates, current, step.dt)
                return (state, now[1] + step.dt), limited + current.limited

            (state, _), limited = ssp_step(euler_step, (survey.state, step.time), order=3)
            return state, limited

        return Stepper(survey_nodes, advance)


def _rates(
    line: Line, time: Array, problem: Problem, padded: Fields
) -> tuple[Fields, Fields | None]:
    law = problem.law.at(pad(line.centres, problem.ends[0], 1), line.spacing)
    stencil, cells = trim(padded, 1), trim(padded, 2)

    @stage
    def slopes() -> Fields:
        return settle_ties(stencil.map(minmod_slope, law.steepness(stencil, THETA)), stencil)

    slope = slopes()

    @stage
    def flux() -> Fields:
        below, above = cells[..., :-1], cells[..., 1:]
        left, right = face_values(cells, slope)
        edges = law.admissible_edge(left, below, above), law.admissible_edge(right, above, below)
        return central_upwind_flux(*law.at(line.faces, line.spacing).sides(*edges))

    return flux(), trim(law.source(cells, time), 1) if law.has_source else None
