"""The grids that a study may take: those of one shape, with any barrier on a face."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .._geometry.piecewise import Piecewise
from .._geometry.region import Region
from .._inputs.named import Inputs
from .._problem.model import Model, build, explain_tracing_errors
from .._schemes.base import GHOST_CELLS
from .._support.checks import read_cells
from .._support.compiling import jit_by_model
from .._support.text import rounded

Cells: TypeAlias = tuple[int, ...]

# Where a study starts, in all, by the number of axes.
_FIRST_CELLS = {1: 120, 2: 32**2, 3: 16**3}
_MOST_OBLONG = 16.0


class Grids(NamedTuple):
    first: Cells
    # Along each axis, the cells are a multiple of this.
    units: Cells
    # Whether the initial data come in pieces, whose breaks any grid may cut.
    starts_rough: bool

    def scaled(self, cells: Cells, factor: float) -> Cells:
        pairs = zip(cells, self.units, strict=True)
        return tuple(u * max(round(n * factor / u), math.ceil(GHOST_CELLS / u)) for n, u in pairs)

    def at_least(self, cells: Cells, factor: float) -> Cells:
        """So much finer than `cells`, in round numbers: those put a jump on a face as a rule."""
        longest = max(self.first)
        wanted = factor * max(cells)
        step = 2 if wanted < 100 else 10 ** int(math.log10(wanted / 5))
        count = math.ceil(wanted / (step := math.lcm(step, max(self.units)))) * step
        return self.scaled(self.first, count / longest)

    def halved(self, cells: Cells) -> Cells | None:
        half = self.scaled(cells, 0.5)
        return half if ratio(cells, half) >= 1.3 else None


def ratio(fine: Cells, coarse: Cells) -> float:
    """Of their spacings, along the axes in which they differ."""
    ratios = [a / b for a, b in zip(fine, coarse, strict=True) if a != b] or [1.0]
    return math.prod(ratios) ** (1 / len(ratios))


def nearest_to_half(
    cells: Cells, known: Iterable[Cells], least: float, most: float
) -> Cells | None:
    """Of the grids that are coarser by a ratio in this range."""
    usable = [each for each in known if least <= ratio(cells, each) <= most]
    return min(usable, key=lambda each: abs(math.log(ratio(cells, each) / 2)), default=None)


def in_words(cells: Cells) -> str:
    return " by ".join(map(rounded, cells))


def read_grids(model: Model, inputs: Inputs, cells: Any) -> Grids:
    with explain_tracing_errors():
        lengths, shares, in_pieces = jax.device_get(_shape_of(model, inputs))
    on_faces = (Fraction(float(share)).limit_denominator(1000).denominator for share in shares)
    units = (math.lcm(*on_faces), *[1] * (len(lengths) - 1))
    if cells is not None:
        return Grids(read_cells(cells, len(lengths), least=GHOST_CELLS), units, in_pieces)
    lengths = np.fmax(lengths / lengths.max(), 1 / _MOST_OBLONG)
    counts = lengths * (_FIRST_CELLS[len(lengths)] / lengths.prod()) ** (1 / len(lengths))
    # Each can be halved twice, and keeps a face in the middle.
    steps = (4 * math.lcm(unit, 2) for unit in units)
    first = (k * max(round(n / k), 1 + (k < 12)) for n, k in zip(counts, steps, strict=True))
    return Grids(tuple(first), units, in_pieces)


@jit_by_model
def _shape_of(
    model: Model, inputs: Inputs
) -> tuple[Float[Array, " axis"], Float[Array, " place"], bool]:
    """The domain's lengths, the shares of x that must be faces, and whether data have pieces."""
    values = {name: jnp.zeros(each.value_shape) for name, each in inputs.random.items()}
    problem = build(inputs.bind(model), values)
    low, high = jnp.array(problem.extents, float).T
    shares = (jnp.array(problem.equation.fixed_faces(), float) - low[0]) / (high[0] - low[0])
    # A velocity's range says nothing beside a length.
    lengths = jnp.ones_like(low) if "v" in problem.axis_names else high - low
    parts = jax.tree.leaves(problem.initial, is_leaf=_has_pieces)
    return lengths, jnp.nan_to_num(jnp.clip(shares, 0, 1)), any(map(_has_pieces, parts))


def _has_pieces(data: Any) -> bool:
    return isinstance(data, Piecewise | Region)
