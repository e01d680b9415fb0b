"""The Euler equations of an ideal gas."""

from collections.abc import Sequence
from functools import partial
from typing import Any, ClassVar, final

import jax.numpy as jnp
from jaxtyping import Array, Bool

from ..._support.checks import Condition, Number, above, as_number, enforce, finite
from ..._support.fields import Fields, Values
from ..._support.numerics import larger, root, smaller
from ..base import AbstractConservation, AbstractRoeLaw, Fan, Speeds, Wave
from ..states import Site, components, read_groups, swap_components


@final
class Euler(AbstractConservation, AbstractRoeLaw):
    """Gas dynamics, with the ratio of specific heats `gamma` (1.4 for air).

        density_t  + momentum_x                         = 0
        momentum_t + (momentum velocity + pressure)_x   = 0
        energy_t   + ((energy + pressure) velocity)_x   = 0
        pressure   = (gamma - 1) (energy - momentum velocity / 2)

    A state is a dict of `density`, of `velocity` or `momentum`, and of `pressure` or `energy`.
    In two dimensions, vectors have the components `_x` and `_y`.
    """

    gamma: Number
    conserved: ClassVar[tuple[str, ...]] = ("density", "momentum", "energy")
    positive_fields: ClassVar[tuple[str, ...]] = ("density", "energy", "pressure")
    axis_counts: ClassVar[tuple[int, ...]] = (1, 2)
    # In two dimensions a state ends with the component across the axis.
    parity: ClassVar[tuple[int, ...]] = (1, -1, 1, 1)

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

    def law(self, axis: int = 0, across: Sequence[Number] = ()) -> "Euler":
        return self

    def state_names(self, axes: int) -> tuple[str, ...]:
        first, *others = components("momentum", axes)
        return ("density", first, "energy", *others)

    def turned(self, state: Fields, axis: int) -> Fields:
        return swap_components(state, axis)

    def conditions(self) -> list[Condition]:
        return [above("gamma", self.gamma, 1)]

    def read_state(self, given: Any, site: Site) -> tuple[Fields, list[Condition]]:
        vectors = list(
            zip(*(components(v, site.axes) for v in ("velocity", "momentum")), strict=True)
        )
        groups = [("density",), *vectors, ("pressure", "energy")]
        fields = read_groups(given, groups, "Euler", site, required=len(groups))
        conditions = [
            above(f"The {site.owner} {name}", value, 0)
            if name in ("density", "pressure")
            else finite(f"The {site.owner} {name}", value)
            for name, value in fields.items()
        ]
        enforce(conditions)
        density = fields["density"]
        momenta = [fields[m] if m in fields else density * fields[v] for v, m in vectors]
        kinetic = _dot(momenta, [each / density for each in momenta]) / 2
        if "energy" in fields:
            energy = fields["energy"]
            subject = f"The pressure that the {site.owner} energy and momentum give"
            conditions.append(above(subject, (self.gamma - 1) * (energy - kinetic), 0))
        else:
            energy = fields["pressure"] / (self.gamma - 1) + kinetic
        return Fields(density, momenta[0], energy, *momenta[1:]).map(jnp.asarray), conditions

    def derived(self, state: Fields) -> dict[str, Values]:
        primitive = self.to_primitive(state)
        velocity = _vector(primitive)
        names = components("velocity", len(velocity))
        return dict(zip(names, velocity, strict=True)) | {"pressure": primitive[2]}

    def to_primitive(self, state: Fields) -> Fields:
        density, momentum, energy = state[0], _vector(state), state[2]
        volume = 1 / density
        velocity = [each * volume for each in momentum]
        pressure = (self.gamma - 1) * (energy - _dot(momentum, velocity) / 2)
        return Fields(density, velocity[0], pressure, *velocity[1:])

    def to_conserved(self, primitive: Fields) -> Fields:
        density, velocity, _, *across = primitive
        return Fields(
            density, density * velocity, self._energy(primitive), *(density * v for v in across)
        )

    def flux(self, primitive: Fields) -> Fields:
        density, velocity, pressure, *across = primitive
        enthalpy, momentum = self._energy(primitive) + pressure, density * velocity
        carried = (momentum * v for v in across)
        return Fields(momentum, momentum * velocity + pressure, enthalpy * velocity, *carried)

    def speeds(self, primitive: Fields) -> Speeds:
        density, velocity, pressure, *_ = primitive
        # The quotient is that of `to_primitive`, so that one kernel takes it once.
        sound = root(self.gamma * pressure * (1 / density))
        return Speeds(velocity - sound, velocity + sound)

    def signal_speed(self, cells: Fields, faces: Values) -> Values:
        density, _, pressure, *_ = inner = cells[..., 1:-1]
        slowest, fastest = self.speeds(inner)
        return jnp.where((density > 0) & (pressure > 0), jnp.maximum(fastest, -slowest), jnp.inf)

    def admissible_edge(self, edge: Fields, cell: Fields, neighbour: Fields) -> Fields:
        floor, (density, velocity, pressure, *across) = cell.map(smaller, neighbour) / 4, edge
        return Fields(larger(density, floor[0]), velocity, larger(pressure, floor[2]), *across)

    def transport(self, primitive: Fields, slope: Fields) -> Fields:
        density, velocity, pressure, *_ = primitive
        return Fields(
            velocity * slope[0] + density * slope[1],
            velocity * slope[1] + slope[2] / density,
            velocity * slope[2] + self.gamma * pressure * slope[1],
            *(velocity * each for each in _vector(slope)[1:]),
        )

    def riemann_flux(self, left: Fields, right: Fields) -> Fields:
        """HLLC (Toro, Spruce and Speares), with one sound speed that bounds both sides'."""
        density_l, velocity_l, pressure_l, *_ = left
        density_r, velocity_r, pressure_r, *_ = right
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
        density, velocity, pressure, *across = upwind = left.map(
            partial(jnp.where, from_left), right
        )
        front = jnp.where(from_left, slowest, fastest)
        crossing = jnp.where(from_left, smaller(slowest, 0), larger(fastest, 0))
        swept = crossing * (contact - velocity) / (front - contact)
        enthalpy, mass = self._energy(upwind) + pressure, density * (velocity + swept)
        return Fields(
            mass,
            density * (velocity**2 + swept * front) + pressure,
            enthalpy * (velocity + swept) + swept * density * contact * (front - velocity),
            *(mass * v for v in across),
        )

    def roe_side(self, state: Fields) -> tuple[Fields, Fields]:
        density, momentum, energy, *_ = state
        volume = 1 / density
        velocity, *across = vector = [each * volume for each in _vector(state)]
        pressure = (self.gamma - 1) * (energy - _dot(_vector(state), vector) / 2)
        carried = (momentum * v for v in across)
        flux = Fields(
            momentum, momentum * velocity + pressure, velocity * (energy + pressure), *carried
        )
        return flux, Fields(density**0.5, velocity, (energy + pressure) * volume, *across)

    def roe_average(self, left: Fields, right: Fields) -> Fields:
        """The velocity, the enthalpy per mass, the sound speed and any velocity across the axis."""
        per_weight = 1 / (left[0] + right[0])
        velocity, enthalpy, *across = (
            (left[0] * left[k] + right[0] * right[k]) * per_weight for k in range(1, len(left))
        )
        kinetic = _dot([velocity, *across], [velocity, *across]) / 2
        return Fields(velocity, enthalpy, ((self.gamma - 1) * (enthalpy - kinetic)) ** 0.5, *across)

    def roe_matrix(self, average: Fields) -> tuple[tuple[Any, ...], ...]:
        (v, enthalpy, _, *across), gamma = average, self.gamma
        square, whole = v * v, _dot([v, *across], [v, *across])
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

    def roe_fan(self, average: Fields, left: Fields, right: Fields) -> Fan:
        (v, enthalpy, sound, *across), (mass, impulse, energy, *sideways) = average, right - left
        shear = [each - w * mass for each, w in zip(sideways, across, strict=True)]
        shear_energy, slowness = _dot(across, shear), 1 / sound
        entropy = (
            (self.gamma - 1)
            * slowness**2
            * ((enthalpy - v**2) * mass + v * impulse - energy + shear_energy)
        )
        backward = (mass - entropy + (v * mass - impulse) * slowness) / 2
        forward = mass - entropy - backward
        first = backward * Fields(1, v - sound, enthalpy - v * sound, *across)
        last = forward * Fields(1, v + sound, enthalpy + v * sound, *across)
        contact = entropy * Fields(1, v, _dot([v, *across], [v, *across]) / 2, *across)

        def speeds(state: Fields, usable: Array | bool = True) -> Speeds:
            return self.speeds(
                self.to_primitive(state.map(partial(jnp.where, usable), Fields(1, 0, 1, 0)))
            )

        after, before = left + first, right - last
        whole = self.admits(after) & self.admits(before)
        waves = (
            Wave(v - sound, first, (speeds(left).slowest, speeds(after, whole).slowest)),
            Wave(v, contact + Fields(0, 0, shear_energy, *shear), None),
            Wave(v + sound, last, (speeds(before, whole).fastest, speeds(right).fastest)),
        )
        return Fan(waves, ~whole)

    def below_floor(self, state: Fields, reference: Fields, floor: float) -> Bool[Array, "*grid"]:
        # The set is a cone, so the scale does not matter.
        return ~self.admits(state - floor * reference)

    def admits(self, state: Fields) -> Bool[Array, "*grid"]:
        density, momentum, energy = state[0], _vector(state), state[2]
        # An internal energy within round-off of zero could come out as a negative pressure.
        margin = 1 - 4 * float(jnp.finfo(energy.dtype).eps)
        return (density > 0) & (2 * margin * density * energy > _dot(momentum, momentum))

    def overshoot(self, state: Fields, change: Fields) -> Values:
        # In the frame of the gas, density times internal energy is proportional to
        # (s + mass) (s + heat) - kinetic. Its larger root in s bounds the density too.
        density, momentum, energy = state[0], _vector(state), state[2]
        velocity, push = [each / density for each in momentum], _vector(change)
        internal = energy - _dot(momentum, velocity) / 2
        impulse = [each - v * change[0] for each, v in zip(push, velocity, strict=True)]
        mass = change[0] / density
        heat = (change[2] - (_dot(velocity, push) + _dot(velocity, impulse)) / 2) / internal
        kinetic = (
            _dot([each / density for each in impulse], [each / internal for each in impulse]) / 2
        )
        return (root((mass - heat) ** 2 + 4 * kinetic) - mass - heat) / 2

    def agitation(self, state: Fields) -> Values:
        """The energy per mass."""
        return state[2] / state[0]

    def agitation_overshoot(self, state: Fields, change: Fields, cap: Values) -> Values:
        return (change[2] - cap * change[0]) * (1 / (cap * state[0] - state[2]))

    def _energy(self, primitive: Fields) -> Values:
        velocity = _vector(primitive)
        return primitive[2] * (1 / (self.gamma - 1)) + primitive[0] * _dot(velocity, velocity) / 2


def _vector(state: Fields) -> list[Values]:
    return list(state)[1::2]


def _dot(first: Sequence[Any], second: Sequence[Any]) -> Any:
    products = [a * b for a, b in zip(first, second, strict=True)]
    return sum(products[1:], products[0]) if products else 0
