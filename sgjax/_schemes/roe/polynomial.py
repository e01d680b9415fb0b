"""The absolute value of a Galerkin matrix, by a polynomial fitted to its eigenvalues."""

from collections.abc import Callable
from typing import TypeVar

import jax.numpy as jnp
from jaxtyping import Array, Float

from ..._chaos.matrices import apply_each, invert_each
from ..._chaos.spaces import AbstractSpace
from ..._support.fields import Fields
from ..._support.numerics import divide, flush_tiny, larger, precision

Term = TypeVar("Term", Array, Fields)


def absolute_times(
    space: AbstractSpace,
    times: Callable[[Fields], Fields],
    eigenvalues: Float[Array, "node wave face"],
    degree: int,
    vector: Fields,
) -> Fields:
    """|A| times the vector, where `times` applies A."""
    low = space.reduce_over_nodes(eigenvalues.min(axis=1), jnp.min)
    high = space.reduce_over_nodes(eigenvalues.max(axis=1), jnp.max)
    middle, root_eps = (low + high) / 2, float(precision().eps) ** 0.5
    scale = divide(1, flush_tiny(larger((high - low) / 2, root_eps * abs(middle))), otherwise=0)
    # Fitting what is left after the sign's own line upwinds exactly where all have one sign.
    sign = jnp.where(middle >= 0, 1.0, -1.0)
    rest = abs(eigenvalues) - sign[:, None] * eigenvalues
    mapped = (eigenvalues - middle[:, None]) * scale[:, None]
    design = jnp.stack(
        _chebyshev(lambda each: mapped * each, jnp.ones_like(mapped), degree), axis=1
    )

    def average(terms: Array) -> Array:
        return jnp.moveaxis(space.reduce_over_nodes(terms.mean(axis=-2), jnp.mean), 0, -2)

    # The ridge keeps the fit defined when fewer eigenvalues are distinct than it has terms.
    ridge = max(1e-10, 1e3 * float(precision().eps)) * jnp.eye(degree + 1)[..., None, None]
    normal = average(design[:, :, None] * design[:, None]) + ridge
    weights = apply_each(invert_each(normal), average(design * rest[:, None]))
    terms = _chebyshev(lambda each: (times(each) - middle * each) * scale, vector, degree)
    return sum(
        (term * weight for term, weight in zip(terms, weights, strict=True)), times(vector) * sign
    )


def _chebyshev(times: Callable[[Term], Term], start: Term, degree: int) -> list[Term]:
    terms = [start, times(start)]
    for _ in range(degree - 1):
        terms.append(2 * times(terms[-1]) - terms[-2])
    return terms
