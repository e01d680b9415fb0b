"""Biased averages of two slopes (Choi and Liu's BAP), which unlike limiters are smooth.

For an odd function B that levels off, the average of a and b is the s with
B(s) = (B(a) + B(b)) / 2. Taken literally that is infinite once B rounds to its limit.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jaxtyping import Array

from .._support.checks import Number
from .._support.numerics import larger, precision, smaller
from .grid import difference, neighbours


def smooth_slope(values: Array, limiter: str, spacing: Number, axis: int = -1) -> Array:
    """The change across each cell but the outer two."""
    most = float(precision().max) ** 0.25
    slopes = smaller(larger(difference(values, axis) * (1 / spacing), -most), most)
    return spacing * LIMITERS[limiter](*neighbours(slopes, axis))


def _arctan(a: Array, b: Array) -> Array:
    """The slope that halves the angle between the two."""
    length_a, length_b = jnp.sqrt(1 + a * a), jnp.sqrt(1 + b * b)
    return (a * length_b + b * length_a) / (length_a + length_b)


def _tanh(a: Array, b: Array) -> Array:
    def log_sum(sign: int) -> Array:
        """Of (1 + sign B) / 2 at the two slopes."""
        return jnp.logaddexp(*(-jnp.logaddexp(0, -2 * sign * each) for each in (a, b)))

    return (log_sum(1) - log_sum(-1)) / 2


def _algebraic(a: Array, b: Array) -> Array:
    """B(x) = x / sqrt(1 + x^2)."""

    def parts(x: Array) -> tuple[Array, Array, Array]:
        """B, 1 - B and 1 + B, none by cancellation."""
        length, rises = jnp.sqrt(1 + x * x), x > 0
        large = 1 + jnp.where(rises, x, -x) / length
        small = 1 / (length * length * large)
        return x / length, jnp.where(rises, small, large), jnp.where(rises, large, small)

    total, below, above = (p + q for p, q in zip(parts(a), parts(b), strict=True))
    return total / jnp.sqrt(below * above)


LIMITERS: dict[str, Callable[[Array, Array], Array]] = {
    "arctan": _arctan,
    "tanh": _tanh,
    "algebraic": _algebraic,
}
