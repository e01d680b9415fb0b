"""Burgers' equation."""

from collections.abc import Sequence
from typing import Any, ClassVar, final

import jax.numpy as jnp

from .._support.checks import Number
from .._support.fields import Fields
from .._support.numerics import larger, smaller
from .base import AbstractConservation, AbstractRoeLaw, Fan, Speeds, Wave


@final
class Burgers(AbstractConservation, AbstractRoeLaw):
    """u_t + (u^2 / 2)_x = 0, and in two dimensions also + (u^2 / 2)_y.

    A state is a bare value of the field `u`. A `Wall` mirrors u as a velocity.
    """

    conserved: ClassVar[tuple[str, ...]] = ("u",)
    positive_fields: ClassVar[tuple[str, ...]] = ()
    axis_counts: ClassVar[tuple[int, ...]] = (1, 2)
    parity: ClassVar[tuple[int, ...]] = (-1,)

    def law(self, axis: int = 0, across: Sequence[Number] = ()) -> "Burgers":
        return self

    def keeps_its_range(self, axes: int) -> bool:
        return True

    def flux(self, primitive: Fields) -> Fields:
        return Fields(primitive[0] * primitive[0] / 2)

    def speeds(self, primitive: Fields) -> Speeds:
        return Speeds(primitive[0], primitive[0])

    def transport(self, primitive: Fields, slope: Fields) -> Fields:
        return primitive * slope

    def riemann_flux(self, left: Fields, right: Fields) -> Fields:
        """Godunov's. At a standing shock, jnp's maximum shares the derivative between the sides."""
        return Fields(jnp.maximum(larger(left[0], 0) ** 2, smaller(right[0], 0) ** 2) / 2)

    def roe_side(self, state: Fields) -> tuple[Fields, Fields]:
        return self.flux(state), state

    def roe_average(self, left: Fields, right: Fields) -> Fields:
        return (left + right) / 2

    def roe_matrix(self, average: Fields) -> tuple[tuple[Any, ...], ...]:
        return ((average[0],),)

    def roe_fan(self, average: Fields, left: Fields, right: Fields) -> Fan:
        return Fan((Wave(average[0], right - left, (left[0], right[0])),))
