"""The admissibility limiter, in two parts. Both conserve, and both cost little until needed.

`limit_fluxes` keeps a cell's mean admissible through a step (under collocation, each node).
`mode_limiter` then draws the nodes of a Galerkin polynomial towards that mean.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from ..._chaos.spaces import ModalSpace, NodalSpace
from ..._equations.base import AbstractLaw
from ..._mesh.grid import Line, difference, pad
from ..._support.fields import Fields
from ..._support.numerics import larger, smaller
from ..._support.repair import repair_if
from ..shallow_water.wet_dry import projected
from ..system import System
from .lines import Section, Sweep

# A node keeps at least this fraction of the mean's density and internal energy.
_FLOOR = 1e-3
# An oscillation can leave a node with energy but hardly any mass, whose waves would drive the
# time step towards zero. So its agitation stays below the larger of these multiples: of the
# mean's, and of the initial data's greatest, which leaves a wide but smooth input alone.
_CAP_OVER_MEAN, _CAP_OVER_INITIAL = 25.0, 4.0
# A limited update keeps at least this fraction of the first-order one's.
_FLUX_FLOOR = 0.1
# Moving one node disturbs the others, so each goes past its bound, and the moves are repeated.
_OVER_RELAXATION, _NUDGES = 1.5, 3


# From a state to the limited one, its values at the nodes, and the number of cells changed.
ModeLimiter = Callable[[Fields], tuple[Fields, Fields, Int[Array, ""] | int]]


def least_cap(system: System) -> Float[Array, ""]:
    """What `mode_limiter` needs of the initial data."""
    return _CAP_OVER_INITIAL * system.any_problem().law.agitation(system.initial_values()).max()


def mode_limiter(sweep: Sweep, least_cap: Float[Array, ""]) -> ModeLimiter:
    """Changes each cell's polynomial, but not its mean, until all its nodes are admissible."""
    space, law = sweep.space, sweep.any_section().law
    if isinstance(space, NodalSpace) and space.modal is not None:
        return partial(projected, space.modal, law)
    if not isinstance(space, ModalSpace) or space.basis.shape[1] == 1 or not law.is_constrained:
        return lambda state: (state, state.map(space.evaluate), 0)
    return partial(_limit_modes, space, law, least_cap)


def _limit_modes(
    space: ModalSpace, law: AbstractLaw, least_cap: Array, state: Fields
) -> tuple[Fields, Fields, Int[Array, ""]]:
    values, mean = state.map(space.evaluate), state.map(space.element_mean)
    cap = larger(_CAP_OVER_MEAN * law.agitation(mean), least_cap)

    def repair(unlimited: tuple[Fields, Fields, Array]) -> tuple[Fields, Fields, Array]:
        # An inadmissible mean is beyond repair, and is left for the time loop to report.
        acts = offends.any(axis=0) & law.admits(mean)[0]
        limited = _draw_in(space, law, unlimited[0], cap, acts)
        return limited, limited.map(space.evaluate), jnp.sum(acts)

    too_fast = law.agitation_overshoot(mean, values - mean, cap) > 1
    offends = too_fast | below_floor(law, values, mean)
    return repair_if(offends, repair, (state, values, jnp.zeros((), int)))


def _draw_in(
    space: ModalSpace,
    law: AbstractLaw,
    state: Fields,
    cap: Float[Array, "1 cell"],
    acts: Bool[Array, " cell"],
) -> Fields:
    mean = state.map(space.element_mean)

    def excess(departure: Fields) -> Float[Array, "node cell"]:
        """The share of each node's departure from the mean that is too much."""
        overshoot = larger(
            law.overshoot(mean, departure) / (1 - _FLOOR),
            law.agitation_overshoot(mean, departure, cap),
        )
        return jnp.where(acts, 1 - 1 / larger(overshoot, 1), 0)

    # First move the offending nodes, each by the least change of the coefficients. Shrinking alone
    # would give up a cell's whole variance for one node far out in a tail.
    def nudge(state: Fields, _: None) -> tuple[Fields, None]:
        departure = state.map(space.evaluate) - mean
        pull = smaller(_OVER_RELAXATION * excess(departure), 1)
        pull /= larger(pull.sum(axis=0), 1)
        return state - (pull * departure).map(space.least_change), None

    state, _ = lax.scan(jax.checkpoint(nudge, prevent_cse=False), state, length=_NUDGES)
    # Zhang and Shu's shrinking, here in the inputs instead of x, is sure to finish the work.
    departure = state.map(space.evaluate) - mean
    factor = 1 - excess(departure).max(axis=0)
    # In a very cold, fast gas the floor is lost in round-off, and only the mean is safe.
    lost = acts & ~law.admits(mean + factor * departure).all(axis=0)
    return state.map(space.shrink, jnp.where(lost, 0, factor))


def limit_fluxes(
    section: Section, state: Fields, flux: Fields, line: Line, ratio: Array, time: Array
) -> tuple[Fields, Bool[Array, " cell"]]:
    """Fluxes that keep one node's state admissible, and the cells that needed them.

    They are a blend with Rusanov's, whose update is admissible up to a Courant number of 1.
    `ratio` is dt/dx.
    """
    law, primitive = section.law, section.padded_primitive(state, 1, time)
    safe_flux = _rusanov_flux(law.at(line.faces, line.spacing), primitive)

    def divisor() -> Float[Array, " cell"]:
        safe = state - ratio * difference(safe_flux)
        # The update is the mean of two states, each of which takes one face's extra flux twice.
        extra = 2 * ratio * (flux - safe_flux)
        from_left = law.overshoot(safe, extra[..., :-1])
        from_right = law.overshoot(safe, -1 * extra[..., 1:])
        return larger(larger(from_left, from_right) / (1 - _FLUX_FLOOR), 1)

    by_cell = pad(divisor(), section.ends, 1)
    return safe_flux + (flux - safe_flux) / larger(by_cell[:-1], by_cell[1:]), by_cell[1:-1] > 1


def below_floor(law: AbstractLaw, state: Fields, reference: Fields) -> Bool[Array, "*grid"]:
    return law.below_floor(state, reference, _FLOOR)


def _rusanov_flux(law: AbstractLaw, primitive: Fields) -> Fields:
    left, right = law.sides(primitive[..., :-1], primitive[..., 1:])
    speed = larger(larger(left.fastest, right.fastest), -smaller(left.slowest, right.slowest))
    return (left.flux + right.flux - speed * (right.state - left.state)) / 2
