"""The rule for `dot_general`: a sum that is written out, a matrix product, or else a reduction."""

import math
from typing import Any

import numpy as np

from .calls import Product
from .tensors import Tensor

# A product over so few terms is written out, and so joins the work that uses it.
_MOST_TERMS = 32


def product(p: dict[str, Any], first: Tensor, second: Tensor) -> Tensor:
    (summed, batched), operands = p["dimension_numbers"], (first, second)
    dtype = np.dtype(p["preferred_element_type"] or first.dtype)
    free = [
        [axis for axis in range(x.rank) if axis not in (*summed[k], *batched[k])]
        for k, x in enumerate(operands)
    ]
    # Each axis of the terms, as the axis that it is of each operand.
    axes = [*zip(*batched, strict=True), *((a, None) for a in free[0])]
    axes += [(None, b) for b in free[1]]
    sums = list(zip(*summed, strict=True))
    count = math.prod(first.shape[a] for a, _ in sums)
    shapes = [tuple(x.shape[axis] for axis in own) for x, own in zip(operands, free, strict=True)]
    rows, columns = map(math.prod, shapes)
    if count > _MOST_TERMS and min(rows, columns) > 1 and not batched[0] and dtype.kind == "f":
        left = first.astype(dtype).transposed([*free[0], *summed[0]]).reshaped((rows, count))
        right = second.astype(dtype).transposed([*summed[1], *free[1]]).reshaped((count, columns))
        factors = first.graph.in_memory(left.node), first.graph.dense(right.node)
        (found,) = first.graph.call(Product(), factors, [((rows, columns), dtype)])
        return Tensor(first.graph, found, (rows, columns)).reshaped(shapes[0] + shapes[1])
    # The longer of the last axes comes last, to be the one that is vectorised.
    sizes = [second.shape[b] if a is None else first.shape[a] for a, b in axes]
    at = len(axes) if count > max(sizes[-1:], default=0) else len(axes) - 1
    axes[at:at] = sums
    shape = tuple(second.shape[b] if a is None else first.shape[a] for a, b in axes)
    first, second = (
        x.astype(dtype).broadcast(shape, [[own[k] for own in axes].index(a) for a in range(x.rank)])
        for k, x in enumerate(operands)
    )
    if len(sums) != 1 or not 0 < count <= _MOST_TERMS or dtype.kind != "f":
        return first.apply("mul", second).reduced("add", range(at, at + len(sums)))
    found = first.picked(at, 0).apply("mul", second.picked(at, 0))
    for term in range(1, count):
        found = first.picked(at, term).apply("multiply_add", second.picked(at, term), found)
    return found
