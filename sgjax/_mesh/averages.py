"""Cell averages of a problem's initial state."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float

from .._checks import Condition, enforce
from .._equations.fields import Fields
from .._equations.piecewise import Segment, split
from .._equations.problem import Problem
from .._numerics import at_points
from .grid import Grid, Line

_GAUSS_POINTS = 0.5 + np.array([[-0.5], [0.5]]) / 3**0.5


def initial_averages(problem: Problem, grid: Grid) -> tuple[Fields, list[Condition]]:
    """The conserved averages, with each segment weighted by its share of each cell."""
    line, *others = grid.lines
    segments, conditions = split(problem.initial, -np.inf, np.inf)
    across = [each.position(jnp.asarray(np.arange(each.cells) + _GAUSS_POINTS)) for each in others]
    parts = []
    for segment, part in zip(segments, cell_parts(segments, line), strict=True):
        points = [line.position(part.within(_GAUSS_POINTS)), *across]
        if segment.is_constant:
            points = [line.position(part.middle)[None, None], *(each[:1, :1] for each in across)]
        # Each axis of the grid has its Gauss points on an axis before it.
        points = [
            jnp.expand_dims(each, [j for j in range(2 * len(points)) if j // 2 != k])
            for k, each in enumerate(points)
        ]
        states, demands = read_states(problem, segment, points)
        means = states.map(partial(jnp.mean, axis=range(0, 2 * len(points), 2)))
        share, touched = (each.reshape(-1, *[1] * len(others)) for each in part[1:3])
        parts.append((share * means).map(partial(jnp.where, touched), 0))
        conditions += [replace(c, holds=c.holds | ~touched.any()) for c in demands]
    return sum(parts[1:], parts[0]).map(partial(jnp.broadcast_to, shape=grid.shape)), conditions


class Part(NamedTuple):
    """A segment's part of each cell, in units of cells."""

    low: Float[Array, " cell"]
    share: Float[Array, " cell"]
    touched: Bool[Array, " cell"]
    middle: Float[Array, ""]

    def within(self, fractions: ArrayLike) -> Float[Array, "*point cell"]:
        # A piece may be undefined beyond its segment, so cells there sample its middle instead.
        return jnp.where(
            self.touched, self.low + jnp.asarray(fractions, float) * self.share, self.middle
        )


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


def read_states(
    problem: Problem, segment: Segment, points: Sequence[Array]
) -> tuple[Fields, list[Condition]]:
    def at(*point: Float[Array, ""]) -> tuple[Fields, list[Condition]]:
        state, conditions = problem.equation.read_state(segment.at(*point))
        enforce(conditions)
        return state, [replace(condition, position=point) for condition in conditions]

    return at_points(at, *points)
