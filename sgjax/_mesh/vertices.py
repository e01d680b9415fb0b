"""A field that is kept at the corners of the cells."""

from dataclasses import replace
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float

from .._equations.states import Found
from .._geometry.piecewise import Segment, split
from .._geometry.region import region_of
from .._support.fields import Fields
from .averages import Mask, Reader, blend, sample
from .grid import Grid, difference, midway


def vertex_values(grid: Grid, function: Any, read: Reader, needed: Mask = None) -> Found:
    """A jump is spread over one cell, so that its position has a gradient."""
    line, (x, *across) = grid.lines[0], grid.vertices
    segments, conditions = split(function, -jnp.inf, jnp.inf)

    def of_side(function: Any, needed: Mask) -> Found:
        return vertex_values(grid, function, read, needed)

    def at(segment: Segment, x: Array, used: Array) -> Found:
        here = used if needed is None else needed & used
        if region := region_of(segment.function):
            return blend(region, of_side, _around_vertices(grid), here)
        found = sample(read, segment, [x, *across], None if needed is None else here)
        return found[0], [replace(c, holds=c.holds | ~here) for c in found[1]]

    index = jnp.arange(line.cells + 1, dtype=float).reshape(x.shape)
    breaks = [line.index(segment.low) for segment in segments[1:]]
    # A vertex on a break belongs half to each side.
    sides = (jnp.where(index == each, 0.5, (index > each).astype(float)) for each in breaks)
    past = [jnp.ones_like(x), *sides, jnp.zeros_like(x)]
    edges = [0.0, *(jnp.clip(each, 0, line.cells) for each in breaks), float(line.cells)]
    parts = []
    for k, segment in enumerate(segments):
        share = past[k] - past[k + 1]
        # A piece may be undefined beyond its segment.
        inside = jnp.where(share > 0, x, line.position((edges[k] + edges[k + 1]) / 2))
        values, demands = at(segment, inside, share > 0)
        parts.append(jnp.where(share > 0, share * values[0], 0))
        conditions += demands
    for k, each in enumerate(breaks):
        near = abs(index - each) <= 0.5
        place = jnp.full_like(x, line.position(edges[k + 1]))
        before, after = (at(side, place, near)[0][0] for side in segments[k : k + 2])
        spread = jnp.clip(index - each + 0.5, 0, 1) - past[k + 1]
        parts.append(jnp.where(near, spread * (after - before), 0))
    return Fields(sum(parts[1:], parts[0])), conditions


def _around_vertices(grid: Grid) -> Grid:
    extents = [(line.position(-0.5), line.position(line.cells + 0.5)) for line in grid.lines]
    return Grid.on(extents, [line.cells + 1 for line in grid.lines])


def cell_gradient(values: Float[Array, "..."], grid: Grid) -> Fields:
    """The mean in each cell of the derivative along each axis."""

    def along(axis: int) -> Array:
        slope = difference(values, axis) * (1 / grid.lines[axis].spacing)
        for other in set(grid.axes) - {axis}:
            slope = midway(slope, other)
        return slope

    return Fields(*map(along, grid.axes))
