"""The share of a cell in which a function is negative, from its values at the centre and corners.

It is linear on four triangles about the centre of a square, and on 24 tetrahedra in a cube.
"""

import itertools
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from .._support.numerics import divide, flush_tiny, larger, smaller

_AROUND = np.array([0, 2, 3, 1])
# The corners of each face of a cube, in turn and from each of them.
_FACES = np.array(
    [
        np.roll(np.arange(8).reshape(2, 2, 2).take(side, axis).ravel()[_AROUND], first)
        for axis, side, first in itertools.product(range(3), range(2), range(4))
    ]
)


def negative_share(centre: Float[Array, "*grid"], corners: Sequence[Array]) -> Array:
    """The corners are in the order of an array of shape (2, 2, ...)."""
    if len(corners) == 8:
        return _of_cube(centre, jnp.stack(corners))
    # In one dimension, a cell is a square in which nothing changes with y.
    ring = jnp.stack([corners[k * len(corners) // 4] for k in _AROUND])
    return _of_triangle(centre, ring, jnp.roll(ring, 1, axis=0)).mean(axis=0)


def _of_cube(centre: Array, corners: Float[Array, "8 *grid"]) -> Array:
    @jax.checkpoint
    def add(total: Array, face: Array) -> tuple[Array, None]:
        a, b, c, d = (corners[k] for k in face)
        return total + _of_tetrahedron(centre, ((a + c) + (b + d)) / 4, a, b), None

    return lax.scan(add, jnp.zeros_like(centre), jnp.asarray(_FACES))[0] / len(_FACES)


def _of_tetrahedron(*corners: Array) -> Array:
    values = list(corners)
    for i, j in (0, 1), (2, 3), (0, 2), (1, 3), (1, 2):
        values[i], values[j] = smaller(values[i], values[j]), larger(values[j], values[i])
    a, b, c, d = values

    def reach(near: Array, far: Array) -> Array:
        """How far the zero lies along an edge that it cuts."""
        cuts = (near < 0) != (far < 0)
        return divide(near, jnp.where(cuts, flush_tiny(near - far), 0), otherwise=0)

    # With two corners on each side, the negative part is a wedge of three tetrahedra.
    ac, ad, bc, bd = reach(a, c), reach(a, d), reach(b, c), reach(b, d)
    wedge = ac * ad + (1 - ac) * ad * bc + (1 - ad) * bc * bd
    tips = reach(a, b) * ac * ad, 1 - reach(d, a) * reach(d, b) * reach(d, c)
    return jnp.where(c < 0, tips[1], jnp.where(b < 0, wedge, tips[0]))


def _of_triangle(first: Array, second: Array, third: Array) -> Array:
    """Of a triangle, on which a linear function has these values at the corners."""
    lower, higher = smaller(first, second), larger(second, first)
    low, high = smaller(lower, third), larger(third, higher)
    middle = larger(lower, smaller(higher, third))

    def tip(apex: Array, other: Array, cut: Array) -> Array:
        to_middle, to_other = (jnp.where(cut, apex - each, 0) for each in (middle, other))
        return divide(apex, to_middle, otherwise=0) * divide(apex, to_other, otherwise=0)

    # Zero counts as positive, so an edge on a face moves into just one of its two cells.
    mostly = middle < 0
    return jnp.where(
        mostly, 1 - tip(high, low, mostly & (high >= 0)), tip(low, high, ~mostly & (low < 0))
    )
