"""The code of a long matrix product. A small block of the result stays in registers."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from .function import Count, Function
from .instructions import Value, literal, type_of

# A block has so many rows, and so many vectors in each.
_ROWS, _VECTORS = 4, 2


def write_product(
    f: Function,
    pointers: Sequence[str],
    strides: Sequence[tuple[int, ...]],
    sizes: tuple[int, int, int],
    dtype: np.dtype,
) -> None:
    """Of two factors and the result. The sizes count rows, terms and columns, each at least two.

    The entries in a row of the second factor, and of the result, lie side by side.
    """
    rows, terms, columns = sizes
    lanes = min(f.module.target.vector_bits // 8 // dtype.itemsize, 2 ** int(math.log2(columns)))
    height, width = min(_ROWS, rows), min(_VECTORS, columns // lanes) * lanes
    block, align = list(itertools.product(range(height), range(0, width, lanes))), dtype.itemsize

    def entry(array: int, row: Count, column: Count, offsets: tuple[int, int]) -> str:
        corner = f.moved(pointers[array], f.linear([row, column], strides[array]), dtype)
        return f.moved(corner, f.linear(offsets, strides[array]), dtype)

    def load(pointer: str, lanes: int) -> Value:
        return Value(
            f.put(f"load {type_of(dtype, lanes)}, ptr {pointer}, align {align}"), dtype, lanes
        )

    # As in a stage, the last block steps back to fit.
    with f.counting(0, columns, width) as right, f.counting(0, rows, height) as down:
        row, column = f.least(down, rows - height), f.least(right, columns - width)
        sums = [[type_of(dtype, lanes), literal(0, dtype, lanes).name] for _ in block]
        with f.counting(0, terms, carried=sums) as term:
            firsts = [
                f.repeated(load(entry(0, row, term, (i, 0)), 1), lanes) for i in range(height)
            ]
            seconds = {
                j: load(entry(1, term, column, (0, j)), lanes) for j in range(0, width, lanes)
            }
            for (i, j), own in zip(block, sums, strict=True):
                so_far = Value(own[1], dtype, lanes)
                own[1] = f.operate("multiply_add", dtype, firsts[i], seconds[j], so_far).name
        for offsets, (own, name) in zip(block, sums, strict=True):
            pointer = entry(2, row, column, offsets)
            f.lines.append(f"store {own} {name}, ptr {pointer}, align {align}")
