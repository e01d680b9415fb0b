"""The semi-discrete central-upwind scheme of Kurganov, Noelle and Petrova."""

from typing import ClassVar, final

from ..._equations.laws import AbstractLaw, central_upwind_flux
from ..._mesh.grid import trim
from ..._mesh.reconstruction import minmod_slope, settle_ties, stencil
from ..._support.checks import Number
from ..._support.fields import Fields
from ..base import read_step
from .method_of_lines import AbstractMethodOfLines

# The generalised minmod's parameter in Chertock, Jin and Kurganov.
THETA = 1.3


@final
class CentralUpwind(AbstractMethodOfLines):
    """Central-upwind fluxes on generalised minmod slopes, with SSP-RK3. Second order.

        du/dt = -(H[j+1/2] - H[j-1/2]) / dx + source                                 (A.7)
        H     = (a+ f(u-) - a- f(u+) + a+ a- (u+ - u-)) / (a+ - a-)                  (A.8)

    as numbered by Chertock, Jin and Kurganov. It needs only the speeds a- <= 0 <= a+ at each face.
    It is more diffusive and slower than `MusclHancock`. Give a Courant number `cfl` (0.45 by
    default) or a fixed `dt`.

    Args:
        cfl: The Courant number, at most 1.
        dt: A fixed time step, in place of `cfl`.

    Example:
        >>> scheme = sg.CentralUpwind(cfl=0.4)
    """

    runge_kutta_order: ClassVar[int] = 3

    def __init__(self, *, cfl: Number | None = None, dt: Number | None = None) -> None:
        self.cfl, self.dt = read_step(cfl, dt, default_cfl=0.45)

    def reconstruct(self, law: AbstractLaw, padded: Fields) -> tuple[Fields, Fields]:
        below, cells, above = stencil(row := trim(padded, 1), 3)
        slope = below.map(minmod_slope, cells, above, law.waves.limiter_theta(row, THETA))
        slope = settle_ties(slope, below, cells, above)
        return cells - slope / 2, cells + slope / 2

    def numerical_flux(self, law: AbstractLaw, left: Fields, right: Fields) -> Fields:
        return central_upwind_flux(*law.waves.sides(left, right))
