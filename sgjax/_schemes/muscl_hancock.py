"""The MUSCL-Hancock scheme."""

from functools import partial
from typing import final

from jaxtyping import Array, Float

from .._checks import Number
from .._equations.base import AbstractLaw
from .._equations.fields import Fields
from .._equations.problem import Problem
from .._fusion import stage
from .._mesh.grid import Line, pad, trim
from .._mesh.reconstruction import minmod_slope, settle_ties, sharpened_slope
from .._time.loop import Step, Stepper, Survey
from .admissibility import least_cap
from .base import AbstractScheme, read_step
from .system import System
from .unsplit import Stepped, conservative_step, node_survey


@final
class MusclHancock(AbstractScheme):
    """Second order in one stage, with the equation's Riemann solver: HLLC for Euler, Godunov's for
    Burgers, and for a `ConservationLaw` its own or else HLL.

    It reconstructs the primitive variables at each node, and keeps them admissible. Give it a
    Courant number `cfl` (0.9 by default, at most 1) or a fixed `dt`.
    """

    cfl: Number
    dt: Number | None

    def __init__(self, *, cfl: Number | None = None, dt: Number | None = None) -> None:
        self.cfl, self.dt = read_step(cfl, dt, default_cfl=0.9)

    def prepare(self, system: System) -> Float[Array, ""]:
        return least_cap(system)

    def bind(self, system: System, prepared: Float[Array, ""]) -> Stepper:
        def advance(survey: Survey, step: Step) -> Stepped:
            return conservative_step(system, partial(_rates, system.line, step), survey, step.dt)

        return Stepper(node_survey(system, prepared), advance)


def _rates(
    line: Line, step: Step, problem: Problem, padded: Fields
) -> tuple[Fields, Fields | None]:
    law = problem.law.at(pad(line.centres, problem.ends[0], 1), line.spacing)
    slope = _slopes(law, padded)
    low, high, halfway = _halfway(law, padded, slope, step, line.spacing)
    at_faces = law.at(line.faces, line.spacing)
    flux = stage(lambda: at_faces.riemann_flux(high[..., :-1], low[..., 1:]))()
    return flux, None if halfway is None else trim(law.source(halfway, step.time + step.dt / 2), 1)


@stage
def _slopes(law: AbstractLaw, padded: Fields) -> Fields:
    theta = law.steepness(trim(padded, 1), 2)
    slopes = (
        sharpened_slope(field) if k in law.contacts else minmod_slope(trim(field, 1), theta)
        for k, field in enumerate(padded)
    )
    return settle_ties(Fields(*slopes), trim(padded, 1))


@stage
def _halfway(
    law: AbstractLaw, padded: Fields, slope: Fields, step: Step, spacing: Number
) -> tuple[Fields, Fields, Fields | None]:
    """Half a step ahead, the primitive state at each cell's edges, and for a source its middle."""
    cells = trim(padded, 2)
    middle = cells - step.dt / spacing / 2 * law.transport(cells, slope)
    if law.has_source:
        middle += step.dt / 2 * law.source(cells, step.time)
    # In a strong expansion the prediction can fall below zero, where no Riemann solver works.
    return (
        law.admissible_edge(middle - slope / 2, cells, padded[..., 1:-3]),
        law.admissible_edge(middle + slope / 2, cells, padded[..., 3:-1]),
        law.admissible_edge(middle, cells, cells) if law.has_source else None,
    )
