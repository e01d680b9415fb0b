"""The shallow water equations along one axis, as a scheme needs them.

A state is (depth, discharge, bed), and its primitive form (depth, velocity, surface). In two
dimensions each ends with the flow across the axis. The bed has no flux.
"""

from typing import ClassVar, final

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from ..._support.checks import Number
from ..._support.fields import Fields, Values
from ..._support.numerics import divide, flush_tiny, larger, precision, root, smaller
from ..base import AbstractLaw, Speeds

# A film feels a drop to its neighbour of up to so many times its depth.
_FILM_DROP = 1e4


def film() -> float:
    """Below this depth, a quotient by it would be round-off."""
    return float(precision().eps) ** 0.75


def per_depth(discharge: Values, depth: Values) -> Values:
    """The velocity, which fades to zero in a film."""
    inverse = 1 / larger(depth, film())
    return discharge * inverse * smaller(depth * (1 / film()), 1)


@final
class ShallowLaw(AbstractLaw):
    gravity: Number
    manning: Number

    parity: ClassVar[tuple[int, ...]] = (1, -1, 1, 1)

    @property
    def has_friction(self) -> bool:
        return not (isinstance(self.manning, np.generic | float) and self.manning == 0)

    def celerity(self, depth: Values) -> Values:
        return jnp.sqrt(self.gravity * larger(depth, film()))

    def critical_depth(self, discharge: Values) -> Values:
        cube = flush_tiny(discharge**2 / self.gravity)
        return jnp.where(cube > 0, jnp.cbrt(jnp.where(cube > 0, cube, 1)), 0)

    def to_primitive(self, state: Fields) -> Fields:
        depth, discharge, bed, *across = state
        velocity, *across = (per_depth(each, depth) for each in (discharge, *across))
        return Fields(depth, velocity, depth + bed, *across)

    def to_conserved(self, primitive: Fields) -> Fields:
        depth, velocity, surface, *across = primitive
        return Fields(depth, depth * velocity, surface - depth, *(depth * v for v in across))

    def flux(self, primitive: Fields) -> Fields:
        depth, velocity, _, *across = primitive
        discharge = depth * velocity
        momentum = discharge * velocity + self.gravity / 2 * depth**2
        return Fields(discharge, momentum, jnp.zeros_like(depth), *(discharge * v for v in across))

    def speeds(self, primitive: Fields) -> Speeds:
        celerity = self.celerity(primitive[0])
        return Speeds(primitive[1] - celerity, primitive[1] + celerity)

    def signal_speed(self, cells: Fields, faces: Values) -> Values:
        # Thin water on a slope gains more speed in a step than its waves have.
        (depth, velocity, surface, *_), levels = cells[..., 1:-1], cells[2]
        drop = surface - smaller(levels[..., :-2], levels[..., 2:])
        return abs(velocity) + self.celerity(larger(depth, smaller(drop, _FILM_DROP * depth)))

    def transport(self, primitive: Fields, slope: Fields) -> Fields:
        depth, velocity, *_ = primitive
        loss = velocity * slope[0] + depth * slope[1]
        push = velocity * slope[1] + self.gravity * slope[2]
        return Fields(loss, push, loss, *(velocity * each for each in list(slope)[3:]))

    def steepness(self, cells: Fields, theta: float) -> Values:
        """Where water is thinner than the bed's steps, steep slopes can dam it. Minmod cannot."""
        depth, steps = cells[0], abs(jnp.diff(cells[2] - cells[0]))
        least = smaller(smaller(depth[..., :-2], depth[..., 2:]), depth[..., 1:-1])
        cover = (least + film()) / (steps[..., :-1] + steps[..., 1:] + least + film())
        return 1 + (theta - 1) * smaller(larger(4 * cover - 1, 0), 1)

    def admissible_edge(self, edge: Fields, cell: Fields, neighbour: Fields) -> Fields:
        depth, velocity, surface, *across = edge
        return Fields(larger(depth, 0), velocity, surface - smaller(depth, 0), *across)

    def admits(self, state: Fields) -> Bool[Array, "*grid"]:
        return (state[0] >= 0) & jnp.isfinite(sum(state))

    def balance(self, left: Fields, right: Fields) -> tuple[Fields, Fields, Fields]:
        """The hydrostatic reconstruction of Chen and Noelle."""
        beds = left[2] - left[0], right[2] - right[0]
        sill = smaller(jnp.maximum(*beds), jnp.minimum(left[2], right[2]))

        def over_sill(side: Fields, bed: Values) -> tuple[Fields, Values]:
            depth, velocity, surface, *across = side
            passing = smaller(larger(surface - sill, 0), depth)
            return Fields(passing, velocity, passing, *across), (depth + passing) * (sill - bed)

        (on_left, climb), (on_right, descent) = over_sill(left, beds[0]), over_sill(right, beds[1])
        within = (left[0][..., 1:] + right[0][..., :-1]) * (beds[0][..., 1:] - beds[1][..., :-1])
        push = -self.gravity / 2 * (climb[..., 1:] + within - descent[..., :-1])
        force = Fields(*(push if k == 1 else jnp.zeros_like(push) for k in range(len(left))))
        return on_left, on_right, force

    def riemann_flux(self, left: Fields, right: Fields) -> Fields:
        """HLL with Einfeldt's speeds. The flow across the axis goes with the water."""
        (depth_l, velocity_l, *_), (depth_r, velocity_r, *_) = left, right
        celerity_l, celerity_r = self.celerity(depth_l), self.celerity(depth_r)
        velocity = (celerity_l * velocity_l + celerity_r * velocity_r) / (celerity_l + celerity_r)
        celerity = self.celerity((depth_l + depth_r) / 2)
        # Equal speeds are common, and jnp's extrema share the derivative between the two.
        slowest = smaller(jnp.minimum(velocity_l - celerity_l, velocity - celerity), 0)
        fastest = larger(jnp.maximum(velocity_r + celerity_r, velocity + celerity), 0)
        flux_l, jump = self.flux(left), self.to_conserved(right) - self.to_conserved(left)
        share = slowest / (fastest - slowest)
        mass, momentum, *_ = flux_l + share * (flux_l - self.flux(right) + fastest * jump)
        across = zip(list(left)[3:], list(right)[3:], strict=True)
        carried = (mass * jnp.where(mass >= 0, *pair) for pair in across)
        return Fields(mass, momentum, jnp.zeros_like(mass), *carried)

    def drag(self, depth: Values) -> Values:
        """Friction slows the water at this times its speed times its velocity."""
        return self.gravity * self.manning**2 * larger(depth, film()) ** (-4 / 3)

    def braked(self, primitive: Fields, dt: Values) -> Fields:
        if not self.has_friction:
            return primitive
        depth, velocity, surface, *across = primitive
        strength = dt * self.drag(depth)
        slowed = 2 * velocity / (1 + jnp.sqrt(1 + 4 * strength * flow_speed(primitive)))
        if across:
            # That took the other component to slow down too. One step of Newton's method mends it.
            speed = flow_speed(Fields(depth, slowed, surface, *across))
            slope = 1 + strength * (speed + divide(slowed**2, speed, otherwise=0))
            slowed -= (slowed * (1 + strength * speed) - velocity) / slope
        return Fields(depth, slowed, surface, *across)


def flow_speed(primitive: Fields) -> Values:
    _, velocity, _, *across = primitive
    return root(flush_tiny(velocity**2 + across[0] ** 2)) if across else abs(velocity)
