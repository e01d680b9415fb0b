"""A coefficient that is a function of x, as the cells of a line see it."""

import functools
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from .._geometry.piecewise import Segment, split
from .._support.checks import Condition
from .._support.numerics import at_points, precision, round_off
from .fractions import Part, cell_parts
from .grid import Line

_HALVINGS = 30


def profile_parts(function: Any, line: Line) -> list[tuple[Segment, Part]]:
    segments, _ = split(function, -np.inf, np.inf)
    return list(zip(segments, cell_parts(segments, line), strict=True))


def part_ends(part: Part, line: Line, inset: bool = False) -> Float[Array, "2 cell"]:
    """With `inset` they lie just inside, and so miss a callable's jump on a face."""
    ends = line.position(part.within(np.array([[0], [1]])))
    margin = 8 * precision().eps * (abs(line.low) + abs(line.high)) * float(inset)
    return ends + jnp.array([[1.0], [-1.0]]) * lax.stop_gradient(
        jnp.where(part.share > 0, margin, 0)
    )


def profile_conditions(function: Any, name: str, line: Line, inset: bool) -> list[Condition]:
    """It must be finite, and its callables must hide no jump, which the grid would move."""
    conditions = split(function, -np.inf, np.inf)[1]
    for segment, part in profile_parts(function, line):
        ends = lax.stop_gradient(part_ends(part, line, inset))
        values, unused = at_points(segment.number_at, ends), part.share == 0
        finite = jnp.isfinite(values) | unused
        conditions.append(Condition(f"The {name}", "finite", values, finite, (ends,)))
        if not segment.is_constant:
            place, jump = _steepest(segment, ends, values)
            size = jnp.where(unused, 0, abs(values)).max()
            smooth = (abs(jump) <= round_off(size) + abs(values[1] - values[0]) / 8) | unused
            subject = f"A jump of the {name} inside a callable"
            remedy = "Write it with Piecewise, which keeps it in its place."
            conditions.append(Condition(subject, "zero", jump, smooth, (place,), remedy))
    return conditions


def _steepest(segment: Segment, ends: Array, values: Array) -> tuple[Array, Array]:
    """By halving each cell, the place of its steepest change, and what is left of the change."""

    def halve(bracket: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], None]:
        ends, values = bracket
        middle = ends.mean(axis=0)
        value = at_points(segment.number_at, middle)
        lower = abs(value - values[0]) > abs(values[1] - value)
        replaced = functools.partial(jnp.where, jnp.stack([~lower, lower]))
        return (replaced(middle, ends), lax.stop_gradient(replaced(value, values))), None

    (ends, values), _ = lax.scan(halve, (ends, lax.stop_gradient(values)), length=_HALVINGS)
    return ends[1], values[1] - values[0]
