"""Quantile functions that have no closed form, as tables that JAX can differentiate."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import ndtri
from jaxtyping import Array, Float

from .._support.checks import Number
from .._support.numerics import contract, divide, precision
from .base import FARTHEST_SCORE
from .rules import legendre_rule

_PANELS = 2048
# A table reaches to where the logarithm of the density has fallen by this much.
DEPTH = 50.0


class Table(NamedTuple):
    """A rising function of the score, cubic between its knots."""

    scores: Float[Array, " knot"]
    values: Float[Array, " knot"]
    slopes: Float[Array, " knot"]

    def at(self, score: Float[Array, "*point"]) -> Float[Array, "*point"]:
        scores, values, slopes = map(jnp.asarray, self)
        score = jnp.clip(score, -FARTHEST_SCORE, FARTHEST_SCORE)
        k = jnp.clip(jnp.searchsorted(scores, score) - 1, 0, len(scores) - 2)
        gap, rise = scores[k + 1] - scores[k], values[k + 1] - values[k]
        t = (score - scores[k]) / gap
        bend = (1 - t) * (gap * slopes[k] - rise) - t * (gap * slopes[k + 1] - rise)
        return values[k] + t * (rise + (1 - t) * bend)

    def score_of(self, value: Float[Array, "*point"]) -> Float[Array, "*point"]:
        scores, values, slopes = map(jnp.asarray, self)
        score = jnp.interp(value, values, scores)
        newton = divide(value - self.at(score), jnp.interp(score, scores, slopes), otherwise=0)
        return jnp.clip(score + newton, -FARTHEST_SCORE, FARTHEST_SCORE)


def tabulate(log_density: Callable[[Array], Array], unit: Number) -> Table:
    """The quantiles of a smooth density on the whole line, which need not be normalised.

    Its finest features lie near zero, and are `unit` wide. Its tails may be far wider. JAX has no
    inverse of the beta or gamma distribution function, and no derivative of the first by its shape.
    """
    # The table does not depend on where its knots are, so they need no derivative.
    unit = lax.stop_gradient(unit)
    probes = jnp.linspace(-20, 20, 321)
    heights = lax.stop_gradient(log_density(unit * jnp.sinh(probes)))
    top = jnp.nanmax(heights)
    inside = jnp.where(heights > top - DEPTH, probes, jnp.nan)
    step = probes[1] - probes[0]
    span = jnp.linspace(jnp.nanmin(inside) - step, jnp.nanmax(inside) + step, _PANELS + 1)
    knots = unit * jnp.sinh(span)

    points, weights = legendre_rule(4, 0.0, 1.0)
    gaps = jnp.diff(knots)
    density = floored_exp(log_density(knots[:-1] + points[:, None] * gaps) - top)
    masses = gaps * contract(weights, density)
    total = masses.sum()
    below, above = jnp.cumsum(masses)[:-1], lax.cumsum(masses, reverse=True)[1:]
    tail = jnp.where(below < above, below, above) * (1 / total)
    scores = jnp.where(below < above, 1, -1) * ndtri(jnp.maximum(tail, precision().tiny ** 0.9))
    exponent = -(scores**2) / 2 - jnp.maximum(log_density(knots[1:-1]) - top, -2 * DEPTH)
    return Table(scores, knots[1:-1], total / (2 * np.pi) ** 0.5 * jnp.exp(exponent))


def floored_exp(exponent: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """Never zero, so that the slopes of its root and its logarithm are finite."""
    return jnp.exp(jnp.maximum(exponent, 0.8 * float(np.log(precision().tiny))))
