"""Passing over dry land: on the CPU, a step is taken only in windows around the water.

A window is a small grid of its own, with the domain's boundaries on all sides. Where those are
false, they spoil only a margin, which is thrown away.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import equinox.internal as eqxi
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Int

from ..._equations.shallow_water.films import film
from ..._geometry.boundaries import Periodic
from ..._mesh.coefficients import Coefficients
from ..._mesh.grid import Grid
from ..._problem.problem import Problem
from ..._support.fields import Fields
from ..._support.numerics import contract
from ..._support.tracing import is_differentiated
from ..system import System
from .lines import line_problem
from .orders import Swept

_WIDTH = 26
# On fewer cells, windows save less than it takes to compile them.
_FEWEST_CELLS = 2**13
# A cell costs so much more in a window.
_OVERHEAD = 1.1
# As a share of a film's depth, what counts as dry. Its flux is far below round-off.
_TRACE = 1e-3


class _Tiling(NamedTuple):
    """Along one axis."""

    size: int
    starts: Int[np.ndarray, " window"]
    # The cells that each window gives, and those from which water can reach them in a step.
    own: Bool[np.ndarray, "window cell"]
    near: Bool[np.ndarray, "window cell"]

    @staticmethod
    def of(cells: int, margin: int, whole: bool) -> "_Tiling":
        count = 1 if whole else max(round((cells - 2 * margin) / _WIDTH), 1)
        size = -(-(cells - 2 * margin) // count) + 2 * margin
        starts = np.minimum(np.arange(count) * (size - 2 * margin), cells - size)
        cuts, index = np.array([0, *(starts[1:] + margin), cells])[:, None], np.arange(cells)
        own, near = ((index >= cuts[:-1] - k) & (index < cuts[1:] + k) for k in (0, margin // 3))
        return _Tiling(size, starts, own, near)


def where_wet(
    advance: Callable[[System, Fields, Any], Swept],
    system: System,
    state: Fields,
    beside: Any,
    margin: int,
) -> Swept:
    """`advance(system, state, beside)`, whose result in a cell depends on `margin` cells around.

    A derivative takes the whole grid, since dry land has one too.
    """
    problem, placement = system.any_problem(), system.placement
    whole = partial(advance, system, state, beside)
    worthwhile = placement.on_cpu and placement.mesh is None and system.grid.size >= _FEWEST_CELLS
    if not (worthwhile and problem.equation.is_water):
        return whole()
    tilings = [
        _Tiling.of(cells, margin, isinstance(ends[0], Periodic))
        for cells, ends in zip(system.grid.shape, problem.ends, strict=True)
    ]
    wanted = _wanted(system, lax.stop_gradient(state[0]), tilings)
    cost = eqxi.unvmap_max(wanted.sum(dtype=int)) * math.prod(each.size for each in tilings)
    pays = (cost < int(system.grid.size / _OVERHEAD)) & ~is_differentiated(state[0])
    windows = eqx.filter_closure_convert(
        lambda: _in_windows(advance, system, state, beside, tilings, wanted)
    )
    arrays, rest = eqx.partition(windows, eqx.is_array)
    return lax.cond(pays, lambda: eqx.combine(lax.stop_gradient(arrays), rest)(), whole)


def _wanted(system: System, depth: Array, tilings: list[_Tiling]) -> Bool[Array, " window"]:
    """Those near water or an open Inflow, at any node."""
    along_x, along_y = near = [jnp.asarray(each.near, float) for each in tilings]

    def beside_inflows(problem: Problem) -> Array:
        found = jnp.zeros((len(along_x), len(along_y)))
        for end, axis, outward in problem.inflows():
            across = system.grid.lines[1 - axis].centres
            share = line_problem(problem, system.grid, axis, [across]).open_share(end)
            sides = near[axis][:, -(outward > 0)], near[1 - axis].sum(axis=1)
            sides = sides if share is None else (sides[0], contract(near[1 - axis], share))
            found += jnp.outer(*sides[:: 1 - 2 * axis])
        return found

    wet = (~(depth <= _TRACE * film())).astype(float).sum(axis=0)
    found = contract(contract(along_x, wet), along_y.T) + system.at_nodes(beside_inflows).sum(
        axis=0
    )
    return found.ravel() > 0


def _in_windows(
    advance: Callable[[System, Fields, Any], Swept],
    system: System,
    state: Fields,
    beside: Any,
    tilings: list[_Tiling],
    wanted: Bool[Array, " window"],
) -> Swept:
    numbers, sizes = jnp.arange(len(wanted)), [each.size for each in tilings]

    def following(number: Array) -> Array:
        """Under `vmap`, all take the same windows."""
        ahead = jnp.where(wanted & (numbers > number), numbers, len(wanted))
        return -eqxi.unvmap_max(-ahead.min())

    def with_window(carry: tuple[Array, Swept]) -> tuple[Array, Swept]:
        number, (later, counts) = carry
        places = list(zip(tilings, divmod(number, len(tilings[1].starts)), strict=True))
        corner = [jnp.asarray(each.starts, int)[k] for each, k in places]
        in_x, in_y = (
            lax.dynamic_slice_in_dim(jnp.asarray(each.own)[k], first, each.size)
            for (each, k), first in zip(places, corner, strict=True)
        )

        def read(array: Array) -> Array:
            return lax.dynamic_slice(array, [0 * number, *corner], [len(array), *sizes])

        def write(array: Array, window: Array) -> Array:
            window = jnp.where(in_x[:, None] & in_y, window, read(array))
            return lax.dynamic_update_slice(array, window, [0 * number, *corner])

        own, own_beside, of_law = jax.tree.map(read, (state, beside, system.coefficients.of_law))
        lines = zip(system.grid.lines, corner, sizes, strict=True)
        grid = Grid(tuple(line.window(first, size) for line, first, size in lines))
        part = replace(system, grid=grid, coefficients=Coefficients(of_law))
        stepped, more = advance(part, own, own_beside)
        return following(number), (later.map(write, stepped), counts + more)

    start = following(jnp.array(-1)), (state, jnp.zeros(2, int))
    return lax.while_loop(lambda carry: carry[0] < len(wanted), with_window, start)[1]
