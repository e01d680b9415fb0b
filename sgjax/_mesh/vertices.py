"""A field that is kept at the corners of the cells."""

from dataclasses import replace

import jax.numpy as jnp
from jaxtyping import Array, Float

from .._checks import Condition
from .._equations.fields import Fields
from .._equations.piecewise import split
from .._equations.problem import Problem
from .averages import read_states
from .grid import Grid, difference, midway


def vertex_values(problem: Problem, grid: Grid) -> tuple[Fields, list[Condition]]:
    """The initial values. A jump at a break is spread over one cell, so that it has a gradient."""
    line, (x, *across) = grid.lines[0], grid.vertices
    segments, conditions = split(problem.initial, -jnp.inf, jnp.inf)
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
        values, demands = read_states(problem, segment, [inside, *across])
        parts.append(jnp.where(share > 0, share * values[0], 0))
        conditions += [replace(c, holds=c.holds | (share == 0)) for c in demands]
    for k, each in enumerate(breaks):
        at = [line.position(edges[k + 1]), *across]
        before, after = (read_states(problem, side, at)[0][0] for side in segments[k : k + 2])
        spread = jnp.clip(index - each + 0.5, 0, 1) - past[k + 1]
        parts.append(jnp.where(abs(index - each) <= 0.5, spread * (after - before), 0))
    return Fields(sum(parts[1:], parts[0])), conditions


def cell_gradient(values: Float[Array, "..."], grid: Grid) -> Fields:
    """The mean in each cell of the derivative along each axis."""

    def along(axis: int) -> Array:
        slope = difference(values, axis) * (1 / grid.lines[axis].spacing)
        for other in set(grid.axes) - {axis}:
            slope = midway(slope, other)
        return slope

    return Fields(*map(along, grid.axes))
