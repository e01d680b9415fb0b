"""The MUSCL-Hancock scheme."""

from functools import partial
from typing import final

import equinox as eqx
from jaxtyping import Array, Float

from ..._equations.base import AbstractLaw
from ..._mesh.grid import Line, pad, trim
from ..._mesh.reconstruction import minmod_slope, settle_ties, sharpened_slope, stencil
from ..._support.checks import Number, as_flag
from ..._support.fields import Fields
from ..._time.loop import Step, Stepped, Stepper, Survey
from ..base import read_step
from ..sweeps.admissibility import least_cap
from ..sweeps.lines import Section, Sweep
from ..sweeps.sweeping import AbstractSweeping
from ..system import System
from .base import conservative_step, face_rates, node_survey


@final
class MusclHancock(AbstractSweeping):
    """Second order in one stage, with the equation's Riemann solver: HLLC for Euler, Godunov's for
    Burgers, HLL for shallow water, and for a `ConservationLaw` its own or else HLL.

    It reconstructs the primitive variables at each node, and keeps them admissible. Give it a
    Courant number `cfl` (0.9 by default, at most 1) or a fixed `dt`.

    In two dimensions, `symmetric=False` is as accurate and nearly twice as fast, but keeps a
    symmetry between x and y only to the grid's accuracy.
    """

    cfl: Number
    dt: Number | None
    symmetric: bool = eqx.field(static=True)

    def __init__(
        self, *, cfl: Number | None = None, dt: Number | None = None, symmetric: bool = True
    ) -> None:
        self.cfl, self.dt = read_step(cfl, dt, default_cfl=0.9)
        self.symmetric = as_flag(symmetric, "symmetric")

    @property
    def takes_both_orders(self) -> bool:
        return self.symmetric

    def prepare(self, system: System) -> Float[Array, ""]:
        return least_cap(system)

    def bind_line(self, sweep: Sweep, prepared: Float[Array, ""]) -> Stepper:
        def advance(survey: Survey, step: Step) -> Stepped:
            rates = partial(_rates, sweep.line, step)
            return conservative_step(sweep, rates, survey, step.time, step.dt, implicitness=0.5)

        return Stepper(node_survey(sweep, prepared), advance)


def _rates(
    line: Line, step: Step, section: Section, padded: Fields
) -> tuple[Fields, Fields | None]:
    law, time = (
        section.law.at(pad(line.centres, section.ends, 1), line.spacing),
        step.time + step.dt / 2,
    )
    cells = stencil(padded, 5)
    slope = _slopes(law, cells, law.steepness(trim(padded, 1), 2))
    low, high, halfway = _halfway(law, cells[1:-1], slope, step, line.spacing)
    flux, force = face_rates(
        section, line, type(law).riemann_flux, (high[..., :-1], low[..., 1:]), time
    )
    return flux, force if halfway is None else trim(law.source(halfway, time), 1)


def _slopes(law: AbstractLaw, cells: list[Fields], theta: Array | float) -> Fields:
    slopes = (
        sharpened_slope(*field) if k in law.contacts else minmod_slope(*field[1:-1], theta=theta)
        for k, field in enumerate(zip(*cells, strict=True))
    )
    return settle_ties(Fields(*slopes), *cells[1:-1])


def _halfway(
    law: AbstractLaw, row: list[Fields], slope: Fields, step: Step, spacing: Number
) -> tuple[Fields, Fields, Fields | None]:
    """Half a step ahead, the primitive state at each cell's edges, and for a source its middle."""
    below, cells, above = row
    middle = cells - step.dt / spacing / 2 * law.transport(cells, slope)
    if law.has_source:
        middle += step.dt / 2 * law.source(cells, step.time)
    middle = law.braked(middle, step.dt / 2)
    # In a strong expansion the prediction can fall below zero, where no Riemann solver works.
    return (
        law.admissible_edge(middle - slope / 2, cells, below),
        law.admissible_edge(middle + slope / 2, cells, above),
        law.admissible_edge(middle, cells, cells) if law.has_source else None,
    )
