"""The cells of a duct, whose volumes and faces are weighted by its cross-section."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from .._equations.states import Found
from .._support.checks import Condition, Number, as_number, not_negative
from .._support.fields import Fields
from .._support.numerics import at_points, larger, round_off
from .averages import GAUSS_POINTS, cell_averages
from .grid import Grid, neighbours


class Section(NamedTuple):
    """The areas of each cell's two faces along an axis, over its mean area."""

    low: Float[Array, "*grid"]
    high: Float[Array, "*grid"]

    @property
    def widening(self) -> Float[Array, "*grid"]:
        return self.high - self.low

    def difference(self, flux: Fields) -> Fields:
        low, high = neighbours(flux)
        return self.high * high - self.low * low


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
        low, high = neighbours(larger(faces, 0).mean(axis=range(count)), axis)
        found.append(Section(low / mean, high / mean))
    return tuple(found), conditions


def _read_area(given: Number) -> Found:
    area = as_number(given, "area")
    return Fields(jnp.asarray(area)), not_negative("area", area)
