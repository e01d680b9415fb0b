"""The operator splitting of Chertock, Jin and Kurganov for the Euler equations.

Plain Galerkin for Euler is not hyperbolic. It is for each of these three parts of the flux, where
m is the momentum, E the energy, and a is a speed that no wave exceeds:

    I    (m,  (gamma - 1) E + a m,               -a E)
    II   (0,  (3 - gamma)/2 m^2/rho - a m,       0)
    III  (0,  0,  (gamma m/rho) E - 1/2 ((gamma - 1) m/rho) (m^2/rho) + a E)
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias, final

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from .._chaos.spaces import AbstractSpace, Division, ModalSpace
from .._checks import Number
from .._equations.base import Face, central_upwind_flux
from .._equations.boundaries import Ends, Wall
from .._equations.euler import Euler
from .._equations.fields import Fields
from .._fusion import stage
from .._mesh.grid import Cells, difference, pad, trim
from .._mesh.reconstruction import face_values, minmod_slope
from .._numerics import divide, larger, root
from .._time.loop import Step, Stepper, Survey
from .._time.runge_kutta import ssp_step
from .admissibility import ModeLimiter, least_cap, mode_limiter
from .base import AbstractScheme, read_step
from .central_upwind import THETA
from .system import System

Field: TypeAlias = Float[Array, "dof cell"]
# A field to the left and to the right of every face.
Sides: TypeAlias = Float[Array, "dof 2 face"]
Flux: TypeAlias = Float[Array, "dof face"]

# From a cell to its face, density falls by at most this share. Minmod at one node stays below it.
_MOST_FALL = 0.75


@final
class Splitting(AbstractScheme):
    """Strang splitting of `Euler` into three parts whose Galerkin systems are hyperbolic.

    It works on the coefficients themselves, and never limits the state: it fails only if a mean
    is inadmissible, and counts inadmissible nodes in `status.inadmissible`. It does not survive
    a near-vacuum. Give it a Courant number `cfl` (0.45 by default) or a fixed `dt`.
    """

    cfl: Number
    dt: Number | None

    def __init__(self, *, cfl: Number | None = None, dt: Number | None = None) -> None:
        self.cfl, self.dt = read_step(cfl, dt, default_cfl=0.45)

    def working_numbers(self, nodes: int, modes: int, cells: int, fields: int) -> int:
        triple_products = (nodes + modes) * modes**2
        return (32 * nodes + 6 * modes**2) * cells + triple_products

    def prepare(self, system: System) -> "_Prepared":
        gamma = system.space.expand(system.at_nodes(lambda problem: problem.equation.gamma))
        return _Prepared(gamma, system.space.divider(), least_cap(system))

    def bind(self, system: System, prepared: "_Prepared") -> Stepper:
        gamma, divider, cap = prepared
        parts = _Parts(system.space, divider, gamma, system.any_problem().ends[0])

        def advance(survey: Survey, step: Step) -> tuple[Fields, int]:
            spacing = system.line.spacing
            a = jnp.where(step.number % 2 == 0, 1, -1) * jnp.max(survey.rate) * spacing
            return parts.strang_step(survey.state, a, step.dt / spacing), 0

        return Stepper(partial(_survey, system, mode_limiter(system, cap), gamma), advance)


class _Prepared(NamedTuple):
    gamma: Float[Array, " dof"]
    divider: Callable[[Sides], Division]
    least_cap: Float[Array, ""]


def _survey(
    system: System, limit_modes: ModeLimiter, gamma: Float[Array, " dof"], state: Fields, _: Array
) -> Survey:
    space = system.space
    gamma = space.centre(gamma)[:, None]
    density, momentum, energy = state.map(space.centre)
    velocity, sound = _velocity_and_sound(gamma, density, momentum, energy)
    # With such an a, the speeds of parts II and III keep one sign.
    speed = larger(abs(velocity) + sound, larger(gamma, 3 - gamma) * abs(velocity))
    usable = (density > 0) & (sound > 0) & (speed < jnp.inf)
    rate = jnp.where(usable, speed / system.line.spacing, jnp.inf)
    admitted = system.any_problem().law.admits(state.map(space.evaluate))
    # Only outputs use these values: a velocity needs a positive density.
    values = limit_modes(state)[1]
    return Survey(state, values, rate, inadmissible=jnp.sum(~admitted))


def _velocity_and_sound(
    gamma: Array, density: Array, momentum: Array, energy: Array
) -> tuple[Array, Array]:
    velocity = momentum / density
    return velocity, root(gamma * (gamma - 1) * (energy / density - velocity**2 / 2))


class _Parts(NamedTuple):
    space: AbstractSpace
    divider: Callable[[Sides], Division]
    gamma: Float[Array, " dof"]
    ends: Ends

    def strang_step(self, state: Fields, a: Array, ratio: Array) -> Fields:
        """I for half a step, II for half, III for a whole one, II and I. `ratio` is dt/dx."""
        linear = partial(_integrate, partial(self.linear_flux, a), ratio / 2)
        state, first_outflow = linear(state)
        density, momentum, energy = state
        # Density is frozen until part I returns, so its Galerkin matrices are inverted once.
        density_sides = self.sides(density, divisor=True)
        per_density = self.divider(density_sides)

        def move_momentum(momentum: Field, energy: Field) -> Field:
            flux = partial(self.momentum_flux, a, per_density, density_sides, self.sides(energy))
            return _integrate(flux, ratio / 2, momentum)[0]

        momentum = move_momentum(momentum, energy)
        flux = self.energy_flux(a, per_density, density_sides, self.sides(momentum, parity=-1))
        energy, middle_outflow = _integrate(flux, ratio, energy)
        momentum = move_momentum(momentum, energy)
        state, last_outflow = linear(Fields(density, momentum, energy))

        # Parts I and III pass energy through a wall in opposite directions, and cancel only to
        # the splitting's error. Return the difference.
        density, momentum, energy = state
        lost = first_outflow[2] + middle_outflow + last_outflow[2]
        for end, cell in zip(self.ends, (0, -1), strict=True):
            if isinstance(end, Wall):
                energy = energy.at[:, cell].add(lost[:, cell])
        return Fields(density, momentum, energy)

    def linear_flux(self, a: Array, state: Fields) -> Fields:
        sides = state.map(self.sides, Fields(*Euler.parity))
        left, right = sides.map(lambda both: both[:, 0]), sides.map(lambda both: both[:, 1])
        _, momentum, energy = (left + right) / 2
        flux = Fields(momentum, self.times_gamma(energy) - energy + a * momentum, -a * energy)
        return flux - abs(a) / 2 * (right - left)

    def momentum_flux(
        self, a: Array, per_density: Division, density: Sides, energy: Sides, cells: Field
    ) -> Flux:
        momentum = self.sides(cells, parity=-1)
        inertia = per_density(self.space.multiply(momentum, momentum))
        flux = (3 * inertia - self.times_gamma(inertia)) / 2 - a * momentum
        return self.upwind(momentum, flux, density, momentum, energy)

    def energy_flux(
        self, a: Array, per_density: Division, density: Sides, momentum: Sides
    ) -> Callable[[Field], Flux]:
        multiply = self.space.multiply
        carrier = per_density(self.times_gamma(momentum))
        inertia = per_density(multiply(momentum, momentum))
        frozen = multiply(carrier - per_density(momentum), inertia) / 2

        def flux(cells: Field) -> Flux:
            energy = self.sides(cells)
            flux = multiply(carrier, energy) - frozen + a * energy
            return self.upwind(energy, flux, density, momentum, energy)

        return flux

    def times_gamma(self, field: Float[Array, "dof *rest"]) -> Float[Array, "dof *rest"]:
        return self.space.multiply(self.gamma.reshape(-1, *[1] * (field.ndim - 1)), field)

    def sides(self, cells: Field, parity: int = 1, divisor: bool = False) -> Sides:
        """Reconstruct each coefficient by itself."""
        padded = stage(lambda: pad(cells, self.ends, 2, parity))()
        slope = stage(lambda: minmod_slope(padded, THETA))()
        if divisor and isinstance(self.space, ModalSpace):
            # The coefficients' slopes can add up to a zero at a node, which a quotient cannot bear.
            fall, value = (abs(self.space.evaluate(each)) for each in (slope / 2, trim(padded, 1)))
            slope /= larger(divide(fall, _MOST_FALL * value, otherwise=1).max(axis=0), 1)
        return stage(lambda: jnp.stack(face_values(trim(padded, 1), slope), axis=-2))()

    @stage
    def upwind(self, moving: Sides, flux: Sides, *gas: Sides) -> Flux:
        """The central-upwind flux, with the unsplit speeds of the mean state."""
        centre = self.space.centre
        velocity, sound = _velocity_and_sound(centre(self.gamma)[:, None, None], *map(centre, gas))

        def face(side: int) -> Face:
            u, c = velocity[:, side], sound[:, side]
            return Face(Fields(moving[:, side]), Fields(flux[:, side]), u - c, u + c)

        return central_upwind_flux(face(0), face(1))[0]


def _integrate(
    flux_of: Callable[[Cells], Cells], ratio: Array, start: Cells
) -> tuple[Cells, Cells]:
    """One SSP-RK3 step of a part, and how much left through the low and the high end."""

    def outward(flux: Flux) -> Float[Array, "dof 2"]:
        return jnp.stack([-flux[..., 0], flux[..., -1]], axis=-1)

    def euler_step(current: tuple[Cells, Cells]) -> tuple[tuple[Cells, Cells], None]:
        cells, outflow = current
        flux = stage(lambda: ratio * flux_of(cells))()
        return (cells - difference(flux), outflow + jax.tree.map(outward, flux)), None

    return ssp_step(euler_step, (start, jax.tree.map(jnp.zeros_like, start[..., :2])), order=3)[0]
