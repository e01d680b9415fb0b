"""Roe's linearisation of an ideal gas."""

from functools import partial
from typing import Any, final

import jax.numpy as jnp
from jaxtyping import Array

from ..._support.checks import Number
from ..._support.fields import Fields
from ..laws import AbstractLaw, AbstractRoeLinearisation, Fan, Speeds, Wave
from ..states import dot, vector_of


@final
class GasRoe(AbstractRoeLinearisation):
    gamma: Number
    law: AbstractLaw

    def side(self, state: Fields) -> tuple[Fields, Fields]:
        density, momentum, energy, *_ = state
        volume = 1 / density
        velocity, *across = vector = [each * volume for each in vector_of(state)]
        pressure = (self.gamma - 1) * (energy - dot(vector_of(state), vector) / 2)
        carried = (momentum * v for v in across)
        flux = Fields(
            momentum, momentum * velocity + pressure, velocity * (energy + pressure), *carried
        )
        return flux, Fields(density**0.5, velocity, (energy + pressure) * volume, *across)

    def average(self, left: Fields, right: Fields) -> Fields:
        """The velocity, the enthalpy per mass, the sound speed and any velocity across the axis."""
        per_weight = 1 / (left[0] + right[0])
        velocity, enthalpy, *across = (
            (left[0] * left[k] + right[0] * right[k]) * per_weight for k in range(1, len(left))
        )
        kinetic = dot([velocity, *across], [velocity, *across]) / 2
        return Fields(velocity, enthalpy, ((self.gamma - 1) * (enthalpy - kinetic)) ** 0.5, *across)

    def matrix(self, average: Fields) -> tuple[tuple[Any, ...], ...]:
        (v, enthalpy, _, *across), gamma = average, self.gamma
        square, whole = v * v, dot([v, *across], [v, *across])
        return (
            (0, 1, 0, *(0 for _ in across)),
            (
                (gamma - 1) / 2 * whole - square,
                (3 - gamma) * v,
                gamma - 1,
                *((1 - gamma) * w for w in across),
            ),
            (
                (gamma - 1) / 2 * (whole * v) - v * enthalpy,
                enthalpy - (gamma - 1) * square,
                gamma * v,
                *((1 - gamma) * (v * w) for w in across),
            ),
            *((-1 * (v * w), w, 0, v) for w in across),
        )

    def fan(self, average: Fields, left: Fields, right: Fields) -> Fan:
        (v, enthalpy, sound, *across), (mass, impulse, energy, *sideways) = average, right - left
        shear = [each - w * mass for each, w in zip(sideways, across, strict=True)]
        shear_energy, slowness = dot(across, shear), 1 / sound
        entropy = (
            (self.gamma - 1)
            * slowness**2
            * ((enthalpy - v**2) * mass + v * impulse - energy + shear_energy)
        )
        backward = (mass - entropy + (v * mass - impulse) * slowness) / 2
        forward = mass - entropy - backward
        first = backward * Fields(1, v - sound, enthalpy - v * sound, *across)
        last = forward * Fields(1, v + sound, enthalpy + v * sound, *across)
        contact = entropy * Fields(1, v, dot([v, *across], [v, *across]) / 2, *across)

        def speeds(state: Fields, usable: Array | bool = True) -> Speeds:
            return self.law.waves.speeds(
                self.law.to_primitive(state.map(partial(jnp.where, usable), Fields(1, 0, 1, 0, 0)))
            )

        after, before = left + first, right - last
        whole = self.law.admits(after) & self.law.admits(before)
        waves = (
            Wave(v - sound, first, (speeds(left).slowest, speeds(after, whole).slowest)),
            Wave(v, contact + Fields(0, 0, shear_energy, *shear), None),
            Wave(v + sound, last, (speeds(before, whole).fastest, speeds(right).fastest)),
        )
        return Fan(waves, ~whole)
