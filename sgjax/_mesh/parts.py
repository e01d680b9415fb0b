"""How the segments between breaks share the cells of a line."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float

from .._geometry.piecewise import Segment
from .grid import Line


class Part(NamedTuple):
    """A segment's part of each cell, in units of cells."""

    low: Float[Array, " cell"]
    share: Float[Array, " cell"]
    touched: Bool[Array, " cell"]
    middle: Float[Array, ""]

    def within(self, fractions: ArrayLike) -> Float[Array, "*point cell"]:
        # A piece may be undefined beyond its segment, so cells there sample its middle instead.
        inside = self.low + jnp.asarray(fractions, float) * self.share
        return jnp.where(self.touched, inside, self.middle)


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
