"""The Euler equations of an ideal gas."""

from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar, final

import jax.numpy as jnp
from jaxtyping import Array, Bool

from .._checks import Condition, Number, above, as_number, check_known, enforce, finite
from .._numerics import larger, root, smaller
from .base import AbstractConservation, AbstractRoeLaw, Fan, Speeds, Values, Wave
from .fields import Fields

# A state takes one field from each group.
_GROUPS = (("density",), ("velocity", "momentum"), ("pressure", "energy"))


@final
class Euler(AbstractConservation, AbstractRoeLaw):
    """Gas dynamics, with the ratio of specific heats `gamma` (1.4 for air).

        density_t  + momentum_x                         = 0
        momentum_t + (momentum velocity + pressure)_x   = 0
        energy_t   + ((energy + pressure) velocity)_x   = 0
        pressure   = (gamma - 1) (energy - momentum velocity / 2)

    A state is a dict of `density`, of `velocity` or `momentum`, and of `pressure` or `energy`.
    """

    gamma: Number
    conserved: ClassVar[tuple[str, ...]] = ("density", "momentum", "energy")
    positive_fields: ClassVar[tuple[str, ...]] = ("density", "energy", "pressure")
    parity: ClassVar[tuple[int, ...]] = (1, -1, 1)

    def __init__(self, gamma: Number = 1.4) -> None:
        self.gamma = as_number(gamma, "gamma")

    def __check_init__(self) -> None:
        enforce(self.conditions())

    @property
    def contacts(self) -> tuple[int, ...]:
        return (0,)

    @property
    def is_constrained(self) -> bool:
        return True

    def law(self) -> "Euler":
        return self

    def conditions(self) -> list[Condition]:
        return [above("gamma", self.gamma, 1)]

    def read_state(self, given: Any) -> tuple[Fields, list[Condition]]:
        fields = _read_fields(given)
        conditions = [
            above(f"The initial {name}", value, 0)
            if name in ("density", "pressure")
            else finite(f"The initial {name}", value)
            for name, value in fields.items()
        ]
        enforce(conditions)
        density = fields["density"]
        momentum = fields["momentum"] if "momentum" in fields else density * fields["velocity"]
        kinetic = momentum * (momentum / density) / 2
        if "energy" in fields:
            energy = fields["energy"]
            subject = "The pressure that the initial energy and momentum give"
            conditions.append(above(subject, (self.gamma - 1) * (energy - kinetic), 0))
        else:
            energy = fields["pressure"] / (self.gamma - 1) + kinetic
        return Fields(density, momentum, energy).map(jnp.asarray), conditions

    def derived(self, state: Fields) -> dict[str, Values]:
        _, velocity, pressure = self.to_primitive(state)
        return {"velocity": velocity, "pressure": pressure}

    def to_primitive(self, state: Fields) -> Fields:
        density, momentum, energy = state
        # XLA's CPU kernel for a bare quotient is three times slower than this.
        velocity = momentum * (1 / density)
        return Fields(density, velocity, (self.gamma - 1) * (energy - momentum * velocity / 2))

    def to_conserved(self, primitive: Fields) -> Fields:
        density, velocity, pressure = primitive
        return Fields(density, density * velocity, self._energy(density, velocity, pressure))

    def flux(self, primitive: Fields) -> Fields:
        density, velocity, pressure = primitive
        enthalpy = self._energy(density, velocity, pressure) + pressure
        momentum = density * velocity
        return Fields(momentum, momentum * velocity + pressure, enthalpy * velocity)

    def speeds(self, primitive: Fields) -> Speeds:
        density, velocity, pressure = primitive
        sound = root(self.gamma * pressure / density)
        return Speeds(velocity - sound, velocity + sound)

    def signal_speed(self, cells: Fields, faces: Values) -> Values:
        density, _, pressure = inner = cells[..., 1:-1]
        slowest, fastest = self.speeds(inner)
        return jnp.where((density > 0) & (pressure > 0), jnp.maximum(fastest, -slowest), jnp.inf)

    def admissible_edge(self, edge: Fields, cell: Fields, neighbour: Fields) -> Fields:
        floor = cell.map(smaller, neighbour) / 4
        return Fields(larger(edge[0], floor[0]), edge[1], larger(edge[2], floor[2]))

    def transport(self, primitive: Fields, slope: Fields) -> Fields:
        density, velocity, pressure = primitive
        return Fields(
            velocity * slope[0] + density * slope[1],
            velocity * slope[1] + slope[2] / density,
            velocity * slope[2] + self.gamma * pressure * slope[1],
        )

    def riemann_flux(self, left: Fields, right: Fields) -> Fields:
        """HLLC (Toro, Spruce and Speares), with one sound speed that bounds both sides'."""
        density_l, velocity_l, pressure_l = left
        density_r, velocity_r, pressure_r = right
        hotter = larger(pressure_l * density_r, pressure_r * density_l)
        sound = jnp.sqrt(self.gamma * hotter / (density_l * density_r))
        # Equal velocities are common, and jnp's extrema share the derivative between the two.
        slowest = jnp.minimum(velocity_l, velocity_r) - sound
        fastest = jnp.maximum(velocity_l, velocity_r) + sound
        mass_l, mass_r = density_l * (slowest - velocity_l), density_r * (fastest - velocity_r)
        push = pressure_r - pressure_l + mass_l * velocity_l - mass_r * velocity_r
        contact = push / (mass_l - mass_r)

        # Only the side of the contact that the face is on matters, so choose it first.
        from_left = contact >= 0
        density, velocity, pressure, front = (
            jnp.where(from_left, on_left, on_right)
            for on_left, on_right in zip((*left, slowest), (*right, fastest), strict=True)
        )
        crossing = jnp.where(from_left, smaller(slowest, 0), larger(fastest, 0))
        swept = crossing * (contact - velocity) / (front - contact)
        enthalpy = self._energy(density, velocity, pressure) + pressure
        return Fields(
            density * (velocity + swept),
            density * (velocity**2 + swept * front) + pressure,
            enthalpy * (velocity + swept) + swept * density * contact * (front - velocity),
        )

    def roe_side(self, state: Fields) -> tuple[Fields, Fields]:
        density, momentum, energy = state
        volume = 1 / density
        velocity = momentum * volume
        pressure = (self.gamma - 1) * (energy - momentum * velocity / 2)
        flux = Fields(momentum, momentum * velocity + pressure, velocity * (energy + pressure))
        return flux, Fields(density**0.5, velocity, (energy + pressure) * volume)

    def roe_average(self, left: Fields, right: Fields) -> Fields:
        """The velocity, the enthalpy per mass and the sound speed."""
        per_weight = 1 / (left[0] + right[0])
        velocity, enthalpy = (
            (left[0] * left[k] + right[0] * right[k]) * per_weight for k in (1, 2)
        )
        return Fields(
            velocity, enthalpy, ((self.gamma - 1) * (enthalpy - velocity * velocity / 2)) ** 0.5
        )

    def roe_matrix(self, average: Fields) -> tuple[tuple[Any, ...], ...]:
        (v, enthalpy, _), gamma = average, self.gamma
        square = v * v
        return (
            (0, 1, 0),
            ((gamma - 3) / 2 * square, (3 - gamma) * v, gamma - 1),
            (
                (gamma - 1) / 2 * (square * v) - v * enthalpy,
                enthalpy - (gamma - 1) * square,
                gamma * v,
            ),
        )

    def roe_fan(self, average: Fields, left: Fields, right: Fields) -> Fan:
        (v, enthalpy, sound), (mass, impulse, energy) = average, right - left
        slowness = 1 / sound
        entropy = (self.gamma - 1) * slowness**2 * ((enthalpy - v**2) * mass + v * impulse - energy)
        backward = (mass - entropy + (v * mass - impulse) * slowness) / 2
        forward = mass - entropy - backward
        first = Fields(backward, backward * (v - sound), backward * (enthalpy - v * sound))
        last = Fields(forward, forward * (v + sound), forward * (enthalpy + v * sound))

        def speeds(state: Fields, usable: Array | bool = True) -> Speeds:
            return self.speeds(
                self.to_primitive(state.map(partial(jnp.where, usable), Fields(1, 0, 1)))
            )

        after, before = left + first, right - last
        whole = self.admits(after) & self.admits(before)
        waves = (
            Wave(v - sound, first, (speeds(left).slowest, speeds(after, whole).slowest)),
            Wave(v, Fields(entropy, entropy * v, entropy * v**2 / 2), None),
            Wave(v + sound, last, (speeds(before, whole).fastest, speeds(right).fastest)),
        )
        return Fan(waves, ~whole)

    def below_floor(self, state: Fields, reference: Fields, floor: float) -> Bool[Array, "*grid"]:
        # The set is a cone, so the scale does not matter.
        return ~self.admits(state - floor * reference)

    def admits(self, state: Fields) -> Bool[Array, "*grid"]:
        density, momentum, energy = state
        # An internal energy within round-off of zero could come out as a negative pressure.
        margin = 1 - 4 * float(jnp.finfo(energy.dtype).eps)
        return (density > 0) & (2 * margin * density * energy > momentum**2)

    def overshoot(self, state: Fields, change: Fields) -> Values:
        # In the frame of the gas, density times internal energy is proportional to
        # (s + mass) (s + heat) - kinetic. Its larger root in s bounds the density too.
        density, momentum, energy = state
        velocity = momentum / density
        internal = energy - momentum * velocity / 2
        impulse = change[1] - velocity * change[0]
        mass = change[0] / density
        heat = (change[2] - velocity * (change[1] + impulse) / 2) / internal
        kinetic = (impulse / density) * (impulse / internal) / 2
        return (root((mass - heat) ** 2 + 4 * kinetic) - mass - heat) / 2

    def agitation(self, state: Fields) -> Values:
        """The energy per mass."""
        return state[2] / state[0]

    def agitation_overshoot(self, state: Fields, change: Fields, cap: Values) -> Values:
        return (change[2] - cap * change[0]) * (1 / (cap * state[0] - state[2]))

    def _energy(self, density: Values, velocity: Values, pressure: Values) -> Values:
        return pressure * (1 / (self.gamma - 1)) + density * velocity**2 / 2


def _read_fields(given: Any) -> dict[str, Number]:
    if not isinstance(given, Mapping):
        raise TypeError(
            "A state of Euler must be a dict such as "
            f"{{'density': 1.0, 'velocity': 0.0, 'pressure': 1.0}}, but is {given!r}."
        )
    for name in given:
        check_known(name, (field for group in _GROUPS for field in group), "field of Euler")
    fields = {}
    for group in _GROUPS:
        present = [name for name in group if name in given]
        if len(present) != 1:
            fault = f"has both {' and '.join(present)}" if present else f"lacks {group[0]}"
            raise ValueError(
                f"The initial state {fault}. Give density, one of velocity and momentum, "
                "and one of pressure and energy."
            )
        fields[present[0]] = as_number(given[present[0]], f"The initial {present[0]}")
    return fields
