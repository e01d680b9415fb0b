"""The semi-discrete central-upwind scheme of Kurganov, Noelle and Petrova."""

from functools import partial
from typing import final

from jaxtyping import Array, Float

from ..._equations.base import AbstractLaw, central_upwind_flux
from ..._mesh.grid import Line, pad, trim
from ..._mesh.reconstruction import minmod_slope, settle_ties, stencil
from ..._support.checks import Number
from ..._support.fields import Fields
from ..._time.loop import Step, Stepped, Stepper, Survey
from ..._time.runge_kutta import ssp_step
from ..base import read_step
from ..sweeps.admissibility import least_cap
from ..sweeps.lines import Section, Sweep
from ..sweeps.sweeping import AbstractSweeping
from ..system import System
from .base import conservative_step, face_rates, node_survey

# The generalised minmod's parameter in Chertock, Jin and Kurganov.
THETA = 1.3


@final
class CentralUpwind(AbstractSweeping):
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

    def bind_line(self, sweep: Sweep, prepared: Float[Array, ""]) -> Stepper:
        survey_nodes = node_survey(sweep, prepared)

        def advance(survey: Survey, step: Step) -> Stepped:
            def euler_step(now: tuple[Fields, Array]) -> tuple[tuple[Fields, Array], Array | int]:
                current, rates = survey_nodes(*now), partial(_rates, sweep.line, now[1])
                state, limited, _ = conservative_step(
                    sweep, rates, current, now[1], step.dt, implicitness=0
                )
                return (state, now[1] + step.dt), limited + current.limited

            (state, _), limited = ssp_step(euler_step, (survey.state, step.time), order=3)
            return Stepped(state, limited)

        return Stepper(survey_nodes, advance)


def _rates(
    line: Line, time: Array, section: Section, padded: Fields
) -> tuple[Fields, Fields | None]:
    law = section.law.at(pad(line.centres, section.ends, 1), line.spacing)
    below, cells, above = stencil(trim(padded, 1), 3)
    slope = below.map(minmod_slope, cells, above, law.steepness(trim(padded, 1), THETA))
    slope = settle_ties(slope, below, cells, above)
    low = law.admissible_edge(cells - slope / 2, cells, below)
    high = law.admissible_edge(cells + slope / 2, cells, above)
    flux, force = face_rates(section, line, _flux, (high[..., :-1], low[..., 1:]), time)
    return flux, trim(law.source(cells, time), 1) if law.has_source else force


def _flux(law: AbstractLaw, left: Fields, right: Fields) -> Fields:
    return central_upwind_flux(*law.sides(left, right))
