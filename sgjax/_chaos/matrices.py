"""Small matrices, applied at every point of a grid whose axes stay last."""

import functools

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

# A sum of so few terms is four times quicker as one expression than as a reduction.
_MOST_UNROLLED = 16


def apply_each(
    matrices: Float[Array, "n n *grid"], vectors: Float[Array, "n *grid"]
) -> Float[Array, "n *grid"]:
    if len(vectors) > _MOST_UNROLLED:
        return jnp.sum(matrices * vectors, axis=1)
    return functools.reduce(jnp.add, (matrices[:, k] * row for k, row in enumerate(vectors)))


def invert_each(matrices: Float[Array, "n n *grid"]) -> Float[Array, "n n *grid"]:
    """Gauss-Jordan elimination across the grid, many times faster than one LAPACK call a point.

    It does not pivot, which positive definite matrices do not need.
    """
    index = jnp.arange(len(matrices)).reshape(-1, *[1] * (matrices.ndim - 2))

    def eliminate(k: Array, work: Array) -> Array:
        row = jnp.where(index == k, 1, work[k]) / work[k, k]
        others = jnp.where(index == k, 0, work) - work[:, k, None] * row
        return jnp.where(index[:, None] == k, row, others)

    return lax.fori_loop(0, len(matrices), eliminate, matrices)
