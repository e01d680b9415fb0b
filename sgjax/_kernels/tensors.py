"""A graph's nodes as arrays of any shape, with the operations that the rules are written in."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .graph import BOOL, INDEX, MOST_STACKED, Graph, Node, Shape, Walk, picking, value_of, whole

_COMPARISONS = ("lt", "le", "gt", "ge", "eq", "ne")
_ON_BOOLEANS = {"add": "or", "mul": "and", "max": "or", "min": "and"}
# A reduction of more entries is done row by row first, which threads can share.
_MOST_AT_ONCE = 2**14


class Tensor:
    __slots__ = ("graph", "node", "shape")

    def __init__(self, graph: Graph, node: Node, shape: Shape) -> None:
        self.graph, self.node, self.shape = graph, node, shape

    @property
    def dtype(self) -> np.dtype:
        return self.node.dtype

    @property
    def rank(self) -> int:
        return len(self.shape)

    def filled(self, value: Any, dtype: Any = None, shape: Shape | None = None) -> "Tensor":
        shape, dtype = self.shape if shape is None else shape, dtype or self.dtype
        return Tensor(self.graph, self.graph.constant(value, dtype, squeezed(shape)), shape)

    def indices(self, axis: int, shape: Shape | None = None) -> "Tensor":
        shape = self.shape if shape is None else shape
        return counting(self.graph, shape, axis)

    def apply(self, kind: str, *others: Any, dtype: Any = None, detail: Any = None) -> "Tensor":
        """The others may be numbers, and axes of length one are repeated."""
        given = [each if isinstance(each, Tensor) else self.filled(each) for each in others]
        shape, operands = self.shape, [self, *given]
        if any(each.shape != shape for each in given):
            shape = np.broadcast_shapes(*(each.shape for each in operands))
            operands = [each.repeated_to(shape) for each in operands]
        if self.dtype == BOOL:
            kind = _ON_BOOLEANS.get(kind, kind)
        dtype = dtype or (BOOL if kind in _COMPARISONS else self.dtype)
        nodes = (each.node for each in operands)
        return Tensor(self.graph, self.graph.arithmetic(kind, dtype, *nodes, detail=detail), shape)

    def select(self, chosen: "Tensor", otherwise: "Tensor") -> "Tensor":
        return self.apply("select", chosen, otherwise, dtype=chosen.dtype)

    def astype(self, dtype: np.dtype) -> "Tensor":
        if dtype == BOOL and self.dtype != BOOL:
            return self.apply("ne", 0)
        return self.apply("convert", dtype=dtype)

    def clipped(self, least: Any, most: Any) -> "Tensor":
        return self.apply("max", least).apply("min", most)

    def view(self, shape: Shape, index: Sequence[Walk]) -> "Tensor":
        own = (each for each, size in zip(index, self.shape, strict=True) if size != 1)
        node = self.graph.view(self.node, squeezed(shape), _without_unit_axes(own, shape))
        return Tensor(self.graph, node, shape)

    def broadcast(self, shape: Shape, axes: Sequence[int]) -> "Tensor":
        """Its own axes become those axes of the shape."""
        return self.view(shape, [Walk(0, 1, axis) for axis in axes])

    def repeated_to(self, shape: Shape) -> "Tensor":
        if shape == self.shape:
            return self
        return self.broadcast(shape, range(len(shape) - self.rank, len(shape)))

    def transposed(self, order: Sequence[int]) -> "Tensor":
        shape = tuple(self.shape[axis] for axis in order)
        return self.broadcast(shape, [list(order).index(axis) for axis in range(self.rank)])

    def cut(self, axis: int, start: int, count: int, step: int = 1) -> "Tensor":
        index = list(whole(self.rank))
        index[axis] = Walk(start, step, axis)
        return self.view(with_size(self.shape, axis, count), index)

    def picked(self, axis: int, entry: int) -> "Tensor":
        return self.view(
            self.shape[:axis] + self.shape[axis + 1 :], picking(self.rank, axis, entry)
        )

    def reshaped(self, shape: Shape) -> "Tensor":
        return Tensor(self.graph, self.graph.reshape(self.node, squeezed(shape)), shape)

    def taken(self, offset: "Tensor", strides: Shape) -> "Tensor":
        own = tuple(step for step, size in zip(strides, offset.shape, strict=True) if size != 1)
        return Tensor(self.graph, self.graph.take(self.node, offset.node, own), offset.shape)

    def is_stacked(self, axis: int) -> bool:
        """Whether its entries along the axis are nodes already."""
        node, own = self.node, len(squeezed(self.shape[:axis]))
        while self.shape[axis] != 1 and node.kind == "stack" and node.detail != own:
            node, own = node.operands[0], own - (node.detail < own)
        return self.shape[axis] == 1 or node.kind == "stack"

    def reduced(self, kind: str, axes: Sequence[int]) -> "Tensor":
        kind = _ON_BOOLEANS.get(kind, kind) if self.dtype == BOOL else kind
        shape = tuple(size for axis, size in enumerate(self.shape) if axis not in axes)
        if 0 in self.shape:
            return self.filled(neutral(kind, self.dtype), shape=shape)
        for axis in axes:
            if self.is_stacked(axis):
                pieces = [self.picked(axis, entry) for entry in range(self.shape[axis])]
                folded = functools.reduce(lambda a, b: a.apply(kind, b), pieces)
                return folded.reduced(kind, [k - (k > axis) for k in axes if k != axis])
        if not axes or (kind not in ("add", "mul") and value_of(self.node) is not None):
            return self.view(shape, [Walk(0)] * self.rank) if axes else self
        if len(axes) > 1 and self.rank - 1 in axes and self.node.size > _MOST_AT_ONCE:
            rows = self.reduced(kind, [self.rank - 1])
            return rows.reduced(kind, [axis for axis in axes if axis != self.rank - 1])
        own = tuple(sorted(len(squeezed(self.shape[:axis])) for axis in axes))
        return Tensor(self.graph, self.graph.reduce(kind, self.node, own), shape)


def counting(graph: Graph, shape: Shape, axis: int) -> Tensor:
    """Each entry's index along the axis."""
    (walk,) = _without_unit_axes([Walk(0, 1, axis)], shape)
    return Tensor(graph, graph.iota(squeezed(shape), walk), shape)


def concatenated(parts: Sequence[Tensor], axis: int) -> Tensor:
    parts = [each for each in parts if each.shape[axis]] or parts[:1]
    graph, count = parts[0].graph, sum(each.shape[axis] for each in parts)
    shape = with_size(parts[0].shape, axis, count)
    if len(parts) == 1 or 0 in shape:
        return parts[0] if len(parts) == 1 else parts[0].filled(0, shape=shape)
    apart = (each.is_stacked(axis) or each.node.kind == "constant" for each in parts)
    if count <= MOST_STACKED and all(apart):
        pieces = [each.picked(axis, k).node for each in parts for k in range(each.shape[axis])]
        return Tensor(graph, graph.stack(len(squeezed(shape[:axis])), pieces), shape)
    placed, start = [], 0
    for each in parts:
        walks = (Walk(start * (k == axis), 1, k) for k, size in enumerate(shape) if size != 1)
        placed.append((each.node, _without_unit_axes(walks, each.shape)))
        start += each.shape[axis]
    return Tensor(graph, graph.join(squeezed(shape), placed), shape)


def total(terms: Sequence[Tensor]) -> Tensor:
    return functools.reduce(lambda first, second: first.apply("add", second), terms)


def neutral(kind: str, dtype: np.dtype) -> Any:
    if kind in ("add", "or", "mul"):
        return int(kind == "mul")
    if kind == "and":
        return np.invert(np.zeros((), dtype))
    if dtype.kind == "f":
        return math.inf if kind == "min" else -math.inf
    return np.iinfo(dtype).max if kind == "min" else np.iinfo(dtype).min


def as_index(tensor: Tensor) -> Tensor:
    return tensor.astype(INDEX)


def squeezed(shape: Sequence[int]) -> Shape:
    return tuple(size for size in shape if size != 1) if 1 in shape else tuple(shape)


def with_size(shape: Shape, axis: int, size: int) -> Shape:
    return (*shape[:axis], size, *shape[axis + 1 :])


def _without_unit_axes(walks: Any, shape: Shape) -> tuple[Walk, ...]:
    return tuple(
        Walk(start, step, axis - shape[:axis].count(1))
        if step and shape[axis] != 1
        else Walk(start)
        for start, step, axis in walks
    )
