"""The parts of Roe's flux at one point: upwinding, the entropy corrector and a safe fallback."""

from functools import partial, reduce

import jax.numpy as jnp

from ..._equations.laws import Face, Fan, Wave, central_upwind_flux
from ..._support.fields import Fields, Values
from ..._support.numerics import divide, flush_tiny, larger, root, smaller


def fastest_wave(fan: Fan) -> Values:
    slowest, fastest = _bounds(fan)
    return jnp.maximum(fastest, -slowest)


def upwinding(fan: Fan, entropy_fix: bool, by_eigenvectors: bool = True) -> Fields:
    """What Roe's flux adds to the mean of the two sides' fluxes, or else the corrector alone."""

    def part(wave: Wave) -> Fields:
        # jnp's absolute value has slope 1 at zero, which would break a mirror's symmetry.
        weight = -jnp.maximum(wave.speed, -wave.speed) / 2 if by_eigenvectors else 0
        if entropy_fix and wave.ends is not None:
            weight += dubois_mehlman(wave.speed, *wave.ends)
        return weight * wave.jump

    return reduce(Fields.__add__, map(part, fan.waves))


def dubois_mehlman(speed: Values, before: Values, after: Values) -> Values:
    """The extra flux for each unit of a wave's jump. It is not zero only at a sonic expansion.

    Along the wave, the flux is taken as the cubic with these mean and end slopes. The corrected
    flux is that cubic's least value.
    """
    sonic = (before < 0) & (after > 0)
    a = jnp.where(sonic, before, -1)
    b = jnp.where(sonic, after, 1)
    mean = jnp.where(sonic, speed, 0)
    bend = 3 * mean - a - b
    where = divide(-a, flush_tiny(bend - a + root(bend**2 - a * b)), otherwise=0)
    least = where * (a + where * (bend - a + where * (a + b - 2 * mean)))
    return jnp.where(sonic, least - jnp.minimum(mean, 0), 0)


def with_fallback(
    fan: Fan, added: Fields, states: tuple[Fields, Fields], fluxes: tuple[Fields, Fields]
) -> Fields:
    """Where Roe's inner states are inadmissible, what Einfeldt's HLL flux adds instead."""
    if fan.broken is None:
        return added
    sides = (Face(state, flux, *_bounds(fan)) for state, flux in zip(states, fluxes, strict=True))
    safe = central_upwind_flux(*sides) - (fluxes[0] + fluxes[1]) / 2
    return safe.map(partial(jnp.where, fan.broken), added)


def _bounds(fan: Fan) -> tuple[Values, Values]:
    """The slowest and the fastest speed of the flux in use."""
    first, last = fan.waves[0], fan.waves[-1]
    if fan.broken is None or first.ends is None or last.ends is None:
        return first.speed, last.speed
    return (
        jnp.where(fan.broken, smaller(first.speed, first.ends[0]), first.speed),
        jnp.where(fan.broken, larger(last.speed, last.ends[1]), last.speed),
    )
