"""Small functions whose gradients are finite and cheap."""

from typing import Any

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Float


def precision() -> Any:
    """The limits of the floating-point type in use."""
    return jnp.finfo(jnp.result_type(float))


def round_off(value: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """As much as rounding errors add up to over a run, in a value of this size."""
    return float(precision().eps) ** (2 / 3) * abs(value)


def contract(matrix: Float[Array, "*row n"], array: Float[Array, "n *rest"]) -> Float[Array, "..."]:
    # A GPU's default precision would cut float32 products to three digits.
    return jnp.tensordot(matrix, array, axes=1, precision=lax.Precision.HIGHEST)


def divide(
    top: ArrayLike, bottom: ArrayLike, *, otherwise: ArrayLike
) -> Float[Array, "*broadcast"]:
    """The quotient, and `otherwise` where the divisor is zero."""
    zero = bottom == 0
    return jnp.where(zero, otherwise, top / jnp.where(zero, 1, bottom))


def flushed(divisor: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """Zero where it is so small that a quotient's slope would overflow, as far ahead of a wave."""
    return jnp.where(abs(divisor) < float(precision().tiny) ** 0.45, 0, divisor)


def root(square: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """The square root, with value and slope zero at or below zero. NaN stays NaN."""
    vanishes = square <= 0
    return jnp.where(vanishes, 0, jnp.sqrt(jnp.where(vanishes, 1, square)))


# Unlike jnp.maximum and jnp.minimum, these give the whole derivative to `first` at a tie,
# and compile to one instruction.
def larger(first: Float[Array, "..."], second: ArrayLike) -> Float[Array, "..."]:
    return jnp.where(first < second, second, first)


def smaller(first: Float[Array, "..."], second: ArrayLike) -> Float[Array, "..."]:
    return jnp.where(first > second, second, first)
