"""Means of a raster over boxes. They are taken on the host, so it never enters compiled code."""

import threading
from collections import OrderedDict
from functools import partial
from typing import Any, final

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, Float

from .._readers.rasters.lattice import Lattice
from .._support.numerics import divide

# A run asks for the same grid several times, and in each batch.
_MOST_KEPT = 4


@final
class BoxMeans:
    """The raster is constant in each of its cells, so a box of that size interpolates linearly."""

    def __init__(self, lattice: Lattice) -> None:
        self.lattice, self._lock = lattice, threading.Lock()
        self._kept: OrderedDict[tuple, np.ndarray] = OrderedDict()

    def __reduce__(self) -> tuple:
        return BoxMeans, (self.lattice,)

    def on_host(self, *box: np.ndarray) -> np.ndarray:
        """From x, y and the two sides, which broadcast together. Beyond its edge it is level."""
        values, lines = self.lattice.values, self.lattice.lines
        (rows, along_x), (columns, along_y) = (
            _overlaps((centre - edge) / step, side / step, count)
            for centre, side, (edge, step), count in zip(
                box[:2], box[2:], lines, values.shape, strict=True
            )
        )
        # Departures from one value keep a level surface exactly level.
        reference = values[rows[..., 0], columns[..., 0]]
        total = np.zeros(reference.shape)
        for k in range(rows.shape[-1]):
            strip = values[rows[..., k, None], columns] - reference[..., None]
            total += along_x[..., k] * np.einsum("...j,...j->...", strip, along_y)
        return reference + total

    def traced(self, *box: Array) -> Float[Array, "*point"]:
        return _traced(self, *jnp.broadcast_arrays(*box))

    def _called_back(self, dtype: np.dtype, *words: Any) -> np.ndarray:
        arrays = [np.ascontiguousarray(each) for each in words]
        key = dtype, *((each.shape, each.tobytes()) for each in arrays)
        with self._lock:
            if key not in self._kept:
                means = self.on_host(*(each.view(dtype)[..., 0].astype(float) for each in arrays))
                self._kept[key] = np.asarray(means, dtype)[..., None].view(np.uint16)
                if len(self._kept) > _MOST_KEPT:
                    self._kept.popitem(last=False)
            return self._kept[key]


def _overlaps(centre: np.ndarray, side: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Along a last axis, the cells that each interval meets, and its share in each."""
    side = np.clip(np.nan_to_num(side), 1e-6, 2 * count)
    low = np.clip(centre, -side, count + side) - side / 2
    # Round-off must not let a cell that lies on one of the raster's take in its neighbour.
    low, high = (np.where(abs(e - np.round(e)) < 1e-8, np.round(e), e) for e in (low, low + side))
    cells = np.floor(np.nan_to_num(low))[..., None] + np.arange(int(np.ceil(side.max())) + 1)
    lengths = np.clip(high[..., None] - cells, 0, 1) - np.clip(low[..., None] - cells, 0, 1)
    return np.clip(cells, 0, count - 1).astype(int), lengths / (high - low)[..., None]


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _traced(means: BoxMeans, *box: Array) -> Array:
    # As integers, because the callback's thread may not share this one's precision.
    words, dtype = [lax.bitcast_convert_type(each, np.uint16) for each in box], box[0].dtype
    found = jax.pure_callback(
        partial(means._called_back, dtype),
        jax.ShapeDtypeStruct(words[0].shape, np.uint16),
        *words,
        vmap_method="expand_dims",
    )
    return lax.bitcast_convert_type(found, dtype)


@partial(_traced.defjvp, symbolic_zeros=True)
def _(means: BoxMeans, box: tuple[Array, ...], tangents: tuple) -> tuple[Array, Array]:
    """A box gains the mean along an edge that moves out."""
    mean = _traced(means, *box)
    change = jnp.zeros_like(mean)
    for axis in (0, 1):
        moves = [0 if isinstance(each, SymbolicZero) else each for each in tangents[axis::2]]
        for sign in (-1, 1) if not all(isinstance(each, int) for each in moves) else ():
            edge, side = list(box), box[2 + axis]
            edge[axis], edge[2 + axis] = box[axis] + sign * side / 2, jnp.zeros_like(side)
            gain = divide(_traced(means, *edge) - mean, side, otherwise=0)
            change += gain * (sign * moves[0] + moves[1] / 2)
    return mean, change
