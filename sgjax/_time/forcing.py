"""A time step that follows what drives a problem from outside: an inflow's data, or a source.

Waves bound a step only once they exist. So before each step this looks ahead at the forcing, and
ends the step where that bends, or before it makes waves too fast for the step. Where it ends a step
does not move with the parameters, or a gate's opening would seem to.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from .._support.checks import Number
from .._support.numerics import precision

# Samples lie at most the next output time over this apart, so no longer event is missed.
SAMPLES = 4096
# A jump is located so many times more finely.
_REFINEMENT = 1024
# As shares of its range, how far a signal may bend away from a line in one step, and may change.
_MOST_BEND, _MOST_CHANGE = 0.005, 0.1
# That range is taken at these distances before and after, as shares of the output time.
_PROBES = 8.0 ** -np.arange(5)
_AT_ONCE = 4
# The waves at a step's end may pass the Courant number by this factor.
_SPEED_SLACK = 10 / 9


class Forcing(NamedTuple):
    """As it is seen from one state. Only the first has a derivative."""

    to_corner: Float[Array, ""]
    # From a time to a list of arrays, unless nothing depends on the time.
    signals: Callable[[Array], list[Array]] | None
    # From a step's length to the fastest wave that it has made by its end, in cells per unit time.
    rate_after: Callable[[Array], Array]


def step_end(forcing: Forcing, time: Array, proposed: Array, target: Array, cfl: Number) -> Array:
    """The end of a step from `time`, which is `proposed` itself if the forcing allows that."""
    now, longest, target, cfl = lax.stop_gradient((time, proposed, target, cfl))
    widest = _power_of_two(target / (2 * SAMPLES))
    finest, end = widest / _REFINEMENT, proposed
    if forcing.signals is not None:
        straight = _straight_until(forcing.signals, now, longest, target, widest)
        end = jnp.where(straight < longest, straight, proposed)
    dt = lax.stop_gradient(end - time)

    def too_long(share: Array) -> Bool[Array, ""]:
        courant = share * dt * forcing.rate_after(share * dt)
        return ~(courant <= _SPEED_SLACK * cfl) & (share * dt >= 2 * finest)

    share = lax.while_loop(too_long, lambda share: share / 2, jnp.ones_like(dt))
    return jnp.where(share < 1, time + lax.stop_gradient(share) * (end - time), end)


class _Door(NamedTuple):
    reach: Float[Array, ""]
    spacing: Float[Array, ""]
    # For each signal, the least and the greatest slope of a line near all samples so far.
    slopes: list[tuple[Array, Array]]
    shut: Bool[Array, ""]


def _straight_until(
    signals: Callable[[Array], list[Array]], now: Array, end: Array, target: Array, widest: Array
) -> Array:
    """How far each signal stays near a line, by the swinging door of data compression."""
    reaches = target * jnp.asarray([0, *_PROBES, *-_PROBES], float)
    probes = jax.vmap(signals)(jnp.append(jnp.clip(now + reaches, 0, target), end))
    starts = [each[0] for each in probes]
    ranges = [jnp.nan_to_num(abs(each - each[0]), posinf=0).max() for each in probes]
    noises = [8 * precision().eps * abs(each).max() for each in starts]
    finest, order = widest / _REFINEMENT, jnp.arange(1, _AT_ONCE + 1, dtype=float)

    def swing(door: _Door) -> _Door:
        times = jnp.minimum((jnp.floor(door.reach / door.spacing) + order) * door.spacing, end)
        straight, bounds = jnp.ones(_AT_ONCE, bool), []
        parts = jax.vmap(signals)(times), starts, ranges, noises, door.slopes
        for values, start, extent, noise, (least, most) in zip(*parts, strict=True):
            change, run = values - start, jnp.expand_dims(times - now, range(1, values.ndim))
            # The margin for the clock's own round-off matters in the shortest steps.
            bend = _MOST_BEND * extent + noise + 2 * precision().eps * end * abs(change) / run
            least = jnp.maximum(least, lax.cummax((change - bend) / run))
            most = jnp.minimum(most, lax.cummin((change + bend) / run))
            near = (least <= change / run) & (change / run <= most)
            near &= abs(change) <= _MOST_CHANGE * extent + noise
            straight &= near.reshape(_AT_ONCE, -1).all(axis=1)
            bounds.append((least, most))
        count = jnp.argmin(jnp.append(straight, False))
        reach, slopes = jax.tree.map(
            lambda new, old: jnp.where(count > 0, new[count - 1], old),
            (times, bounds),
            (door.reach, door.slopes),
        )
        bent = count < _AT_ONCE
        located = bent & (door.spacing <= jnp.maximum(finest, (reach - now) / _AT_ONCE))
        # The shortest step crosses a jump.
        reach = jnp.where(located & (reach == now), times[0], reach)
        finer = jnp.maximum(door.spacing / _AT_ONCE, finest)
        return _Door(reach, jnp.where(bent, finer, door.spacing), slopes, located | (reach >= end))

    spacing = jnp.clip(_power_of_two((end - now) / (_AT_ONCE - 1)), finest, widest)
    wide_open = [(jnp.full_like(each, -jnp.inf), jnp.full_like(each, jnp.inf)) for each in starts]
    door = lax.while_loop(lambda d: ~d.shut, swing, _Door(now, spacing, wide_open, ~(now < end)))
    return lax.stop_gradient(door.reach)


def _power_of_two(value: Array) -> Array:
    """The least one above the value."""
    return jnp.ldexp(jnp.ones_like(value), jnp.frexp(value)[1])
