"""A function of position that is given by measurements."""

from collections.abc import Sequence
from typing import Any, final

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from .._support.checks import Condition, Number, as_floats
from .._support.modules import Module
from .._support.numerics import interpolate


@final
class Measured(Module):
    """Values on a lattice, joined by straight lines. Along any further axis it is constant."""

    lines: tuple[Float[Array, " point"], ...]
    values: Float[Array, "*point"]
    name: str = eqx.field(static=True)

    def __init__(self, arrays: Sequence[Any], name: str) -> None:
        arrays = [as_floats(each, f"Each array of the {name}") for each in arrays]
        shapes = [each.shape for each in arrays]
        flat = len(arrays) in (2, 3) and all(len(s) == 1 and s[0] > 1 for s in shapes[:-1])
        if not flat or shapes[-1] != sum(shapes[:-1], ()):
            raise ValueError(
                f"A measured {name} must be (x, heights), or (x, y, heights) with heights indexed "
                f"[x, y], at two or more places, but has the shapes {shapes[:4]}."
            )
        self.lines, self.values, self.name = tuple(arrays[:-1]), arrays[-1], name

    def __call__(self, *point: Number) -> Float[Array, ""]:
        if len(point) < len(self.lines):
            raise ValueError(f"The {self.name} is measured in x and y, but the domain has only x.")
        return interpolate(jnp.asarray(self.values), self.lines, point[: len(self.lines)])

    def conditions(self) -> list[Condition]:
        conditions = [
            Condition(
                f"Each measured place of the {self.name}",
                "finite and beyond the one before",
                line[1:],
                (line[1:] > line[:-1]) & (line[1:] - line[:-1] < jnp.inf),
                remedy="Sort the measurements. For a vertical step, use Piecewise.",
            )
            for line in self.lines
        ]
        subject, values = f"Each measured height of the {self.name}", self.values
        x, *y = self.lines
        place = (x[:, None] + 0 * y[0], 0 * x[:, None] + y[0]) if y else (x,)
        remedy = "Leave that measurement out, or fill it in."
        return [
            *conditions,
            Condition(subject, "finite", values, abs(values) < jnp.inf, place, remedy),
        ]
