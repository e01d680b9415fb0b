"""Transmission and reflection at the barriers of a potential, and at walls."""

from typing import NamedTuple

import equinox.internal as eqxi
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from ..._geometry.boundaries import Ends, Wall
from ..._mesh.grid import Grid, Line
from ..._support.checks import Condition, Number
from ..._support.numerics import larger, precision, root, round_off

# So many counts of cells are tried, to suggest one that fits.
_MOST_MORE_CELLS = 10_000
_NO_GRADIENT = (
    "A barrier of Liouville must lie on a cell face, so there is no derivative by its position. "
    "Make the position a constant of the model, or pass it through jax.lax.stop_gradient."
)


class Crossings(NamedTuple):
    """Where the particles that leave each barrier, at each velocity, come from."""

    faces: Int[Array, " barrier"]
    # False for a break that lies beyond the grid, or on an earlier one's face.
    active: Bool[Array, " barrier"]
    # Cells in a row of those to the barrier's left and then those to its right.
    sources: Int[Array, "barrier 4 velocity"]
    weights: Float[Array, "barrier 4 velocity"]

    def leaving(
        self, left: Float[Array, "barrier velocity"], right: Float[Array, "barrier velocity"]
    ) -> Float[Array, "barrier velocity"]:
        row = jnp.concatenate([left, right], axis=-1)[:, None]
        return jnp.sum(self.weights * jnp.take_along_axis(row, self.sources, -1, "clip"), axis=1)


def crossings(
    positions: list[Number], edges: Float[Array, "2 cell"], grid: Grid, ends: Ends
) -> Crossings | None:
    """`edges` holds the potential at the two ends of each cell."""
    space, velocity = grid.lines
    walls = [
        face for face, end in zip((0, space.cells), ends, strict=True) if isinstance(end, Wall)
    ]
    if not positions and not walls:
        return None
    places = eqxi.nondifferentiable(jnp.array(positions, float), msg=_NO_GRADIENT)
    breaks = jnp.clip(jnp.round(space.index(places)), 0, space.cells).astype(int)
    inner = (breaks > 0) & (breaks < space.cells) & (jnp.diff(breaks, prepend=0) > 0)
    faces = jnp.concatenate([breaks, jnp.array(walls, int)])
    is_wall = jnp.arange(len(faces)) >= len(breaks)
    rise = edges[0].take(faces, mode="clip") - edges[1].take(faces - 1, mode="clip")

    v, half = velocity.centres, velocity.spacing / 2
    slowest, fastest = larger(abs(v) - half, 0) ** 2, (abs(v) + half) ** 2
    # How much a crossing adds to the square of the velocity.
    gain = -2 * jnp.sign(v) * rise[:, None]
    # The cell that holds the threshold is shared by its flux. Were it all on one side, as in the
    # paper, the reflected mass would be a staircase in the barrier's height, with no slope.
    crossed = jnp.where(is_wall[:, None], 0, jnp.clip((fastest - gain) / (fastest - slowest), 0, 1))
    before = jnp.sign(v) * root(v**2 + (1 - crossed) * (fastest - v**2) - gain)
    through = _interpolation(velocity, before, v < 0, crossed)
    back = _interpolation(velocity, jnp.broadcast_to(-v, before.shape), v > 0, 1 - crossed)
    active = jnp.concatenate([inner, is_wall[len(breaks) :]])
    return Crossings(faces, active, *(jnp.hstack(pair) for pair in zip(through, back, strict=True)))


def _interpolation(
    line: Line, at: Float[Array, "barrier velocity"], from_right: Array, share: Array
) -> tuple[Int[Array, "barrier 2 velocity"], Float[Array, "barrier 2 velocity"]]:
    """The two cells about each velocity, and their weights. Beyond the grid there is nothing."""
    index = jnp.asarray(line.index(at[:, None])) - 0.5
    # A reflection gives whole numbers. XLA may round them up for the cells and down for the
    # weights, so the floor keeps clear of them.
    lower = jnp.floor(index + round_off(jnp.asarray(line.cells, float)))
    cells, weights = jnp.hstack([lower, lower + 1]), jnp.hstack([lower + 1 - index, index - lower])
    on_grid = (cells >= 0) & (cells < line.cells)
    sources = jnp.where(on_grid, cells, 0).astype(int) + jnp.where(from_right, line.cells, 0)
    return sources, jnp.where(on_grid, share[:, None] * weights, 0)


def on_faces(positions: list[Number], line: Line) -> list[Condition]:
    if not positions:
        return []
    places = jnp.array(positions, float)
    shares = jnp.clip(line.index(places) / line.cells, 0, 1)
    counts = line.cells + jnp.arange(_MOST_MORE_CELLS, dtype=float)[:, None]
    slack = 8 * precision().eps * (abs(line.low) + abs(line.high)) / (line.high - line.low)
    fits = abs(shares * counts - jnp.round(shares * counts)) <= slack * counts + 1e-9
    works = fits.all(axis=1)
    subject, demand = "The position of a barrier", "on a cell face"
    advice = "Take {:.0f} cells along x, the next count that fits, or move the domain."
    no_count = f"Up to {_MOST_MORE_CELLS:,} more cells would not help. Move the domain's ends."
    return [
        Condition(
            subject, demand, places, fits[0] | ~works.any(), (), advice, counts[works.argmax(), 0]
        ),
        Condition(subject, demand, places, fits[0], remedy=no_count),
    ]
