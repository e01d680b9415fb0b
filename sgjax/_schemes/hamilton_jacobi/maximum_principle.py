"""What keeps u from sinking without end where the ground is not the same everywhere.

Beside still ground u has cliffs, which grow as the land at their foot sinks. So any undershoot in
proportion to a cliff's height feeds itself.
"""

from functools import reduce

import jax.numpy as jnp
from jaxtyping import Array

from ..._chaos.spaces import Stored
from ..._equations.hamilton_jacobi import HamiltonJacobi
from ..._geometry.boundaries import Periodic
from ..._mesh.grid import Given, cut, difference, midway, neighbours, pad
from ..._problem.problem import Problem
from ..._support.fields import Fields
from ..._support.numerics import larger, smaller
from ..system import System


def within_neighbours(system: System, rise: Stored, changes: list[Stored], dt: Array) -> Stored:
    """No vertex passes its neighbours' range by more than a level u would move.

    The equation has this bound, and so has the scheme of first order.
    """
    grid, space = system.grid, system.space

    def at_node(problem: Problem[HamiltonJacobi], rise: Array, changes: list[Array]) -> Array:
        steps = [jnp.zeros_like(rise)]
        for axis in grid.axes:
            ghosts = (changes[axis].shape[axis] - rise.shape[axis] - 1) // 2
            behind, ahead = neighbours(cut(changes[axis], ghosts, -ghosts or None, axis), axis)
            steps += [-behind, ahead]
        level = -dt * problem.equation.value(Fields(*[0.0] * len(changes)), grid.vertices)
        return smaller(larger(rise, level + reduce(smaller, steps)), level + reduce(larger, steps))

    at_nodes = space.evaluate(rise), list(map(space.evaluate, changes))
    return space.project(system.at_nodes(at_node, *at_nodes))


def padded_changes(system: System, u: Stored, ghosts: int, first: Fields | None) -> list[Stored]:
    """Across each cell along each axis. `first` are the initial `changes_at_edges`."""

    def along(axis: int) -> Stored:
        ends, given = system.any_problem().ends[axis], (None, None)
        if first is not None and not isinstance(ends[0], Periodic):
            given = _beyond(system, u, first[axis], axis)
        return pad(difference(u, axis), ends, ghosts, given=given, axis=axis)

    return list(map(along, system.grid.axes))


def changes_at_edges(u: Array, axis: int) -> Array:
    """Across the first and the last cell, side by side along the axis."""
    return _at_edges(difference(u, axis), axis)


def _beyond(system: System, u: Stored, first: Array, axis: int) -> Given:
    """u goes on with its slope. Where characteristics enter, it is never steeper than at first."""
    grid = system.grid
    points = list(grid.vertices)
    points[axis] = _at_edges(points[axis], axis)
    inwards = jnp.expand_dims(jnp.array([1.0, -1.0]), range(1, -axis))

    def at_node(problem: Problem[HamiltonJacobi], own: Array, first: Array) -> Array:
        now = changes_at_edges(own, axis)

        def along_edge(k: int) -> Array:
            return midway(pad(difference(_at_edges(own, axis), k), problem.ends[k], 1, axis=k), k)

        slopes = ((now if k == axis else along_edge(k)) / grid.spacings[k] for k in grid.axes)
        enters = inwards * problem.equation.velocity(Fields(*slopes), points)[axis] > 0
        return jnp.where(enters, larger(smaller(now, larger(first, 0)), smaller(first, 0)), now)

    found = system.space.project(system.at_nodes(at_node, system.space.evaluate(u), first))
    low, high = jnp.moveaxis(found, axis, 0)
    return low, high


def _at_edges(values: Array, axis: int) -> Array:
    return jnp.concatenate([cut(values, 0, 1, axis), cut(values, -1, None, axis)], axis)
