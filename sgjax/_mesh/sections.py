"""Cells whose faces differ in area: in a duct, or where a body cuts them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from .._equations.states import Found
from .._support.checks import Condition, Number, as_number, not_negative
from .._support.fields import Fields
from .._support.numerics import at_points, divide, flush_tiny, larger, round_off
from .averages import GAUSS_POINTS, cell_averages, mean_of_points
from .grid import Grid, neighbours


class Cut(NamedTuple):
    """What a solid body leaves of each cell, as a sweep along one axis needs it."""

    # The share that is fluid. Where it is small, the cell is updated as if it were `padded`.
    volume: Float[Array, "*grid"]
    padded: Float[Array, "*grid"]
    # The wall's normal, into the solid: along the axis, and across it.
    normal: tuple[Float[Array, "*grid"], Float[Array, "*grid"]]
    # In a solid cell, the weight of the neighbour nearer the fluid, with the sign of its side.
    lean: Float[Array, "*grid"]
    # For one step, the flux of the gas that slides along the wall.
    sliding: Fields | None = None


class Section(NamedTuple):
    """The areas of each cell's two faces along an axis, over its volume."""

    low: Float[Array, "*grid"]
    high: Float[Array, "*grid"]
    cut: Cut | None = None

    @property
    def widening(self) -> Float[Array, "*grid"]:
        return self.high - self.low

    def difference(self, flux: Fields) -> Fields:
        low, high = neighbours(flux)
        return self.spilled(self.high * high - self.low * low)

    def spilled(self, rates: Fields) -> Fields:
        """What a small cell gains beyond its volume goes to the neighbour at its wide face.

        In one dimension this is the stabilised flux of Klein, Bates and Nikiforakis.
        """
        if self.cut is None:
            return rates
        (down, up), volume = self.spills(), self.cut.volume
        per_volume = divide(1, volume, otherwise=0)

        def received(own: Array) -> Array:
            return per_volume * (jnp.roll(up * own, 1, -1) + jnp.roll(down * own, -1, -1))

        return rates + rates.map(received)

    def spills(self) -> tuple[Array, Array]:
        """The volumes that a cell borrows from its two neighbours."""
        assert self.cut is not None
        volume, padded = self.cut.volume, self.cut.padded
        down, up = (larger(each * padded - volume, 0) for each in (self.low, self.high))
        share = divide(padded - volume, flush_tiny(down + up), otherwise=0)
        return share * down, share * up

    def through_faces(self, flux: Float[Array, " face"]) -> Float[Array, " face"]:
        """The flux whose plain differences are `difference` times the cells' volumes."""
        assert self.cut is not None
        (down, up), (low, high) = self.spills(), neighbours(flux)
        rate, area = self.high * high - self.low * low, self.cut.padded
        apertures = jnp.append(self.low * area, self.high[-1] * area[-1])
        moved = jnp.roll(-up * rate, 1) + down * rate
        return apertures * flux + jnp.append(moved, moved[0])


def sections(area: Callable[..., Any], grid: Grid) -> tuple[tuple[Section, ...], list[Condition]]:
    (mean,), conditions = cell_averages(grid, area, _read_area)
    conditions.append(Condition("A cell's mean area", "positive", mean, mean > 0, grid.centres))
    found, count = [], len(grid.lines)
    for axis in range(count):
        # Each face takes the same Gauss points across it as its cells do.
        points = [
            line.faces[None]
            if k == axis
            else line.position(jnp.arange(line.cells, dtype=float) + GAUSS_POINTS)
            for k, line in enumerate(grid.lines)
        ]
        points = [
            jnp.expand_dims(each, [j for j in range(2 * count) if j % count != k])
            for k, each in enumerate(points)
        ]
        faces = at_points(lambda *x: jnp.asarray(as_number(area(*x), "area")), *points)
        holds = (faces >= -round_off(mean.max())) & (faces < jnp.inf)
        conditions.append(Condition("area", "finite and zero or more", faces, holds, tuple(points)))
        low, high = neighbours(mean_of_points(larger(faces, 0), count), axis)
        found.append(Section(low / mean, high / mean))
    return tuple(found), conditions


def _read_area(given: Number) -> Found:
    area = as_number(given, "area")
    return Fields(jnp.asarray(area)), not_negative("area", area)
