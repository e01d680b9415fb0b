"""Sobol indices, exactly those of the polynomials on their elements."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from .._support.numerics import contract, smaller
from .quantity import Quantity


class SobolIndices(NamedTuple):
    """Shares of the variance, by input name. Both are zero where there is no variance.

    Attributes:
        first: What the input causes by itself.
        total: What it causes by itself and together with others.
    """

    first: dict[str, Float[Array, "..."]]
    total: dict[str, Float[Array, "..."]]


def sobol_indices(quantity: Quantity) -> SobolIndices:
    basis, local = quantity.polynomials()
    local = local.at[:, 0].subtract(quantity.mean())
    variance, spurious = quantity.variance(), quantity.spurious_variance()

    def part(modes: Array, coefficients: Float[Array, "a b c mode *rest"]) -> Array:
        return contract(modes, jnp.mean(coefficients**2, axis=(0, 1, 2)))

    def share(part: Array) -> Array:
        none = part <= spurious
        return jnp.where(none, 0, smaller(part / jnp.where(none, 1, variance), 1))

    indices, counts = basis.indices, basis.element_counts
    first, total = {}, {}
    for name, span in quantity.ensemble.inputs.spans.items():
        own = indices[:, span].sum(axis=1)
        alone, varies = (jnp.asarray(each, float) for each in (own == indices.sum(axis=1), own > 0))
        before, along = math.prod(counts[: span.start]), math.prod(counts[span])
        blocks = local.reshape(before, along, -1, *local.shape[1:])
        # To average over an input, keep the modes constant in it and average over its elements.
        first[name] = share(part(alone, blocks.mean(axis=(0, 2), keepdims=True)))
        between = part(1 - varies, blocks - blocks.mean(axis=1, keepdims=True))
        total[name] = share(part(varies, blocks) + between)
    return SobolIndices(first, total)
