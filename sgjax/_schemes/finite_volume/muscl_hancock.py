"""The MUSCL-Hancock scheme."""

from typing import final

from jaxtyping import Array

from ..._equations.laws import AbstractLaw
from ..._support.checks import Number, as_flag
from ..._support.fields import Fields, Values
from ..base import read_step
from .hancock import AbstractHancock, slopes_by_field


@final
class MusclHancock(AbstractHancock):
    """Van Leer and Hancock's scheme, of second order in one stage. At each node,

        w*  = w - dt / (2 dx) A(w) s                     s: the limited slope of the primitive w
        F   = riemann(w* + s/2, (w* - s/2) of the next cell)
        u  <- u - dt / dx (F[j+1/2] - F[j-1/2]) + dt source

    The Riemann solver is HLLC for Euler, Godunov's for Burgers, HLL for shallow water, and for a
    `ConservationLaw` its own or else HLL. Give a Courant number `cfl` (0.9 by default, at most 1)
    or a fixed `dt`.

    `symmetric=False` is as accurate, and up to twice as fast in two dimensions and four times in
    three, but keeps a symmetry between the axes only to the grid's accuracy.

    Args:
        cfl: The Courant number, at most 1.
        dt: A fixed time step, in place of `cfl`.
        symmetric: Whether a step takes every order of the axes.

    Example:
        >>> scheme = sg.MusclHancock(symmetric=False)
    """

    def __init__(
        self, *, cfl: Number | None = None, dt: Number | None = None, symmetric: bool = True
    ) -> None:
        self.cfl, self.dt = read_step(cfl, dt, default_cfl=0.9)
        self.symmetric = as_flag(symmetric, "symmetric")

    def slopes(
        self, law: AbstractLaw, row: list[Fields], theta: Values | float, ratio: Array
    ) -> Fields:
        return slopes_by_field(law, row, theta)
