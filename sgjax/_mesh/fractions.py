"""How much of each cell lies between two breaks, or inside a region."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float

from .._geometry.piecewise import Segment
from .._support.checks import Condition, as_number
from .._support.numerics import at_points, divide, larger, smaller
from .grid import Grid, Line


class Part(NamedTuple):
    """A segment's part of each cell, in units of cells."""

    low: Float[Array, " cell"]
    share: Float[Array, " cell"]
    touched: Bool[Array, " cell"]
    middle: Float[Array, ""]

    def within(self, fractions: ArrayLike) -> Float[Array, "*point cell"]:
        # A piece may be undefined beyond its segment, so cells there sample its middle instead.
        inside = self.low + jnp.asarray(fractions, float) * self.share
        return jnp.where(self.touched, inside, self.middle)


def cell_parts(segments: list[Segment], line: Line) -> list[Part]:
    # In units of cells the faces are whole numbers. Two cells then agree on whether a break
    # lies on their face, and their shares' derivatives add up.
    starts = jnp.arange(line.cells, dtype=float)
    breaks = [line.index(segment.low) for segment in segments[1:]]
    edges = [0.0, *breaks, float(line.cells)]
    cuts = [starts, *(jnp.clip(index, starts, starts + 1) for index in breaks), starts + 1]
    return [
        Part(
            cuts[k],
            cuts[k + 1] - cuts[k],
            (edges[k] <= starts + 1) & (edges[k + 1] >= starts),
            jnp.clip(jnp.array(edges[k : k + 2]), 0, line.cells).mean(),
        )
        for k in range(len(segments))
    ]


class Side(NamedTuple):
    share: Float[Array, "*grid"]
    # Where the share or its derivative is not zero.
    touched: Bool[Array, "*grid"]


def sides_of(level_set: Callable[..., Any], grid: Grid) -> tuple[Side, Side, Condition]:
    """The inside and the outside."""
    levels = _Levels.of(level_set, grid, "Region")
    return (
        Side(levels.share, levels.least < 0),
        Side(1 - levels.share, levels.most >= 0),
        levels.finite,
    )


def spread_over(level_set: Callable[..., Any], grid: Grid) -> tuple[Array, list[Condition]]:
    """A density that is even over a shape, and adds up to one."""
    share, centre, least, most, finite = _Levels.of(level_set, grid, "Inlet")
    # A shape that fills little of any cell may slip between the samples. The nearest cells take it.
    nearness = larger(1 - divide(larger(centre, 0), most - least, otherwise=1), 0) ** 2
    weights = share + larger(1 - 4 * share.max(), 0) * nearness
    total, remedy = weights.sum(), "Its level_set must be negative there."
    inside = Condition(
        "An Inlet's area within the domain", "positive", total, total > 0, (), remedy
    )
    return divide(weights, total * math.prod(grid.spacings), otherwise=0), [finite, inside]


class _Levels(NamedTuple):
    """A level set in each cell. It is linear on four triangles about the centre."""

    # Where it is negative.
    share: Float[Array, "*grid"]
    centre: Float[Array, "*grid"]
    least: Float[Array, "*grid"]
    most: Float[Array, "*grid"]
    finite: Condition

    @staticmethod
    def of(level_set: Callable[..., Any], grid: Grid, owner: str) -> "_Levels":
        def level(*point: Array) -> Array:
            value = level_set(*point)
            if isinstance(value, bool) or getattr(value, "dtype", None) == jnp.bool_:
                raise TypeError(
                    f"{owner}'s level_set must be negative inside, but is true or false. Write "
                    "a - b in place of a < b, which has no gradient."
                )
            return jnp.asarray(as_number(value, f"{owner}'s level_set"))

        # In one dimension, a cell is a square in which nothing changes with y.
        centre = at_points(grid.exactly(level, 0.5), *grid.centres).reshape(grid.shape[0], -1)
        vertices = at_points(grid.exactly(level, 0), *grid.vertices).reshape(len(centre) + 1, -1)
        vertices = jnp.broadcast_to(vertices, (len(centre) + 1, centre.shape[1] + 1))
        corners = jnp.stack(
            [vertices[:-1, :-1], vertices[1:, :-1], vertices[1:, 1:], vertices[:-1, 1:]]
        )
        following = jnp.roll(corners, 1, axis=0)
        share = _negative_share(centre, corners, following).mean(axis=0).reshape(grid.shape)
        least, most, total = (
            reduce(jnp.concatenate([centre[None], corners]), axis=0).reshape(grid.shape)
            for reduce in (jnp.min, jnp.max, jnp.sum)
        )
        finite = Condition(
            f"{owner}'s level_set", "finite", total, jnp.isfinite(total), grid.centres
        )
        return _Levels(share, centre.reshape(grid.shape), least, most, finite)


def _negative_share(first: Array, second: Array, third: Array) -> Array:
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
