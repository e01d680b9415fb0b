"""The MUSCL-Hancock scheme."""

from functools import partial
from typing import Any, final

import equinox as eqx
from jaxtyping import Array

from ..._mesh.grid import trim
from ..._mesh.reconstruction import minmod_slope, settle_ties, sharpened_slope, stencil
from ..._support.checks import Number, as_flag
from ..._support.fields import Fields
from ..._time.step import Limited, Step, Stepped
from ..base import read_step
from ..sweeps.lines import LineProblem, LineSystem
from ..system import System
from .base import AbstractFiniteVolume, clipped, face_states, update_for
from .carbuncle import damped, shocks_across


@final
class MusclHancock(AbstractFiniteVolume):
    """Van Leer and Hancock's scheme, of second order in one stage. At each node,

        w*  = w - dt / (2 dx) A(w) s                     s: the limited slope of the primitive w
        F   = riemann(w* + s/2, (w* - s/2) of the next cell)
        u  <- u - dt / dx (F[j+1/2] - F[j-1/2]) + dt source

    The Riemann solver is HLLC for Euler, Godunov's for Burgers, HLL for shallow water, and for a
    `ConservationLaw` its own or else HLL. Give a Courant number `cfl` (0.9 by default, at most 1)
    or a fixed `dt`.

    In two dimensions, `symmetric=False` is as accurate and nearly twice as fast, but keeps a
    symmetry between x and y only to the grid's accuracy.
    """

    symmetric: bool = eqx.field(static=True)

    def __init__(
        self, *, cfl: Number | None = None, dt: Number | None = None, symmetric: bool = True
    ) -> None:
        self.cfl, self.dt = read_step(cfl, dt, default_cfl=0.9)
        self.symmetric = as_flag(symmetric, "symmetric")

    @property
    def takes_both_orders(self) -> bool:
        return self.symmetric

    def seen_across(self, system: System, state: Fields) -> list[Any]:
        return shocks_across(system, state)

    def advance_line(
        self, system: LineSystem, prepared: Any, current: Limited, step: Step
    ) -> Stepped:
        flux, source = system.at_nodes(partial(_fluxes, step), current.work, system.beside)
        return update_for(system.equation).apply(system, current, step, flux, source, 1 / 2)


def _fluxes(
    step: Step, own: LineProblem, padded: Fields, shock: Array | None
) -> tuple[Fields, Any]:
    """At one node and half a step ahead, the flux at each face and the source in each cell."""
    law, row = own.law_in_cells(ghosts=1), stencil(padded, 5)
    (below, cells, above), theta = row[1:-1], law.waves.limiter_theta(trim(padded, 1), 2)
    slope = settle_ties(_slopes(row, law.waves.contacts, theta), below, cells, above)

    middle = cells - step.dt / own.line.spacing / 2 * law.waves.quasilinear_rate(cells, slope)
    if law.source:
        middle = law.source.predict(middle, step.dt / 2)
    # In a strong expansion the prediction can fall below zero, where no Riemann solver works.
    low = clipped(law, middle - slope / 2, cells, below)
    high = clipped(law, middle + slope / 2, cells, above)

    left, right, source = face_states(own, low, high, step.time + step.dt / 2)
    flux = own.law_at_faces().waves.riemann_flux(left, right)
    return flux if shock is None else damped(own, flux, left, right, shock), source


def _slopes(row: list[Fields], contacts: tuple[int, ...], theta: Array | float) -> Fields:
    slopes = (
        sharpened_slope(*field) if k in contacts else minmod_slope(*field[1:-1], theta=theta)
        for k, field in enumerate(zip(*row, strict=True))
    )
    return Fields(*slopes)
