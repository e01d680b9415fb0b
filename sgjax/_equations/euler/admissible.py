"""The states of a gas with positive density and pressure."""

from typing import final

import jax.numpy as jnp
from jaxtyping import Array, Bool

from ..._support.fields import Fields, Values
from ..._support.numerics import larger, root, smaller
from ..laws import AbstractAdmissibleSet
from ..states import dot, vector_of


@final
class PositiveGas(AbstractAdmissibleSet):
    def contains(self, state: Fields) -> Bool[Array, "*grid"]:
        density, momentum, energy = state[0], vector_of(state), state[2]
        # An internal energy within round-off of zero could come out as a negative pressure.
        margin = 1 - 4 * float(jnp.finfo(energy.dtype).eps)
        return (density > 0) & (2 * margin * density * energy > dot(momentum, momentum))

    def below_floor(self, state: Fields, reference: Fields, floor: float) -> Bool[Array, "*grid"]:
        # The set is a cone, so the scale does not matter.
        return ~self.contains(state - floor * reference)

    def overshoot(self, state: Fields, change: Fields) -> Values:
        # In the frame of the gas, density times internal energy is proportional to
        # (s + mass) (s + heat) - kinetic. Its larger root in s bounds the density too.
        density, momentum, energy = state[0], vector_of(state), state[2]
        velocity, push = [each / density for each in momentum], vector_of(change)
        internal = energy - dot(momentum, velocity) / 2
        impulse = [each - v * change[0] for each, v in zip(push, velocity, strict=True)]
        mass = change[0] / density
        heat = (change[2] - (dot(velocity, push) + dot(velocity, impulse)) / 2) / internal
        kinetic = (
            dot([each / density for each in impulse], [each / internal for each in impulse]) / 2
        )
        return (root((mass - heat) ** 2 + 4 * kinetic) - mass - heat) / 2

    def clip(self, edge: Fields, cell: Fields, neighbour: Fields) -> Fields:
        floor, (density, velocity, pressure, *across) = cell.map(smaller, neighbour) / 4, edge
        return Fields(larger(density, floor[0]), velocity, larger(pressure, floor[2]), *across)

    def speed_bound(self, state: Fields) -> Values:
        """The energy per mass."""
        return state[2] / state[0]

    def speed_overshoot(self, state: Fields, change: Fields, cap: Values) -> Values:
        return (change[2] - cap * change[0]) * (1 / (cap * state[0] - state[2]))
