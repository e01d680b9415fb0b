"""Arrays that a call is given, and the tiles through which it reads those that lie across it."""

import math
from typing import NamedTuple

import numpy as np

from .function import Count, Function
from .graph import Shape
from .runtime import TILE
from .storage import CACHE_LINE, Place, aligned


class Strided(NamedTuple):
    place: Place
    shape: Shape
    dtype: np.dtype

    def pointer(self, f: Function, *indices: Count) -> str:
        """To its entry with these first indices."""
        offset = f.linear(indices, self.place.strides[: len(indices)])
        return f.moved(f.pointer(self.place, self.dtype), offset, self.dtype)

    @property
    def bytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize


class Tile(NamedTuple):
    """A few neighbouring lines of an array, turned so that each line's cells lie side by side."""

    array: Strided
    # The number of mapped axes, and where it starts in a thread's own memory.
    mapped: int
    start: int

    @staticmethod
    def suits(array: Strided, mapped: int) -> bool:
        strides, rank = array.place.strides, len(array.shape) - mapped
        runs_across = rank in (1, 2) and strides[mapped - 1] == 1 and strides[-1] > 1
        return runs_across and array.dtype.itemsize in (4, 8) and 0 not in array.shape

    @property
    def pitch(self) -> int:
        size = self.array.dtype.itemsize
        return (aligned(self.array.shape[-1] * size) | CACHE_LINE) // size

    @property
    def strides(self) -> Shape:
        return (TILE * self.pitch, 1)[self.mapped - len(self.array.shape) :]

    @property
    def planes(self) -> int:
        return math.prod(self.array.shape[self.mapped : -1])

    @property
    def end(self) -> int:
        return self.start + self.planes * TILE * self.pitch * self.array.dtype.itemsize

    def line(self, f: Function, own: str, number: Count) -> str:
        return f.moved(f.moved(own, self.start), f.linear([number], [self.pitch]), self.array.dtype)

    def move(self, f: Function, own: str, corner: list[Count], lines: Count, inwards: bool) -> None:
        array, cells = self.array, self.array.shape[-1]
        with f.counting(0, self.planes) as plane:
            outer = array.pointer(f, *corner, plane), array.place.strides[-1], cells
            inner = self.line(f, own, f.linear([plane], [TILE])), self.pitch, lines
            source, target = (outer, inner) if inwards else (inner, outer)
            typed = map("{} {}".format, ("ptr", "i64", "i64") * 2, (*source, *target))
            f.run_library(f"sgjax_transpose{array.dtype.itemsize}", *typed)
