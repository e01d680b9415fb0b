"""Which of a graph's nodes lie in memory, and where."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from .calls import Branch, Repeat, Use
from .graph import Graph, Index, Node, Shape, dense_strides

CACHE_LINE, _LONG_ROW = 64, 32
# These have no entries of their own to put anywhere.
_BORROWED = ("input", "table", "view", "reshape", "constant", "iota")


@dataclass(eq=False)
class Buffer:
    """A part of one of a function's arguments, a table of constants, or else of scratch memory."""

    size: int = 0
    argument: int | None = None
    data: bytes | None = None
    start: int = 0


class Place(NamedTuple):
    """The offset and the strides count entries."""

    buffer: Buffer
    offset: int
    strides: Shape

    def viewed(self, rank: int, index: Index) -> "Place":
        offset, strides = self.offset, [0] * rank
        for (start, step, axis), stride in zip(index, self.strides, strict=True):
            offset += start * stride
            if step:
                strides[axis] += step * stride
        return Place(self.buffer, offset, tuple(strides))


class Storage:
    """A function's arguments are the inputs that it reads, and then the outputs that it gives."""

    def __init__(
        self,
        graph: Graph,
        live: Mapping[Node, Use | None],
        inputs: Mapping[int, Shape],
        outputs: Mapping[int, Shape],
    ) -> None:
        self.places: dict[Node, Place] = {}
        # Copies whose source is computed in their place, or lies as they would.
        self.idle: set[Node] = set()
        arguments = [(graph.inputs[k], strides) for k, strides in inputs.items()]
        arguments += [(graph.outputs[k], strides) for k, strides in outputs.items()]
        for number, (node, strides) in enumerate(arguments):
            self.places[node] = Place(Buffer(node.size * node.dtype.itemsize, number), 0, strides)

        # From the last node back, so that a value is first offered the place where it must end up.
        needed: set[Node] = set()
        for node, use in live.items():
            if use:
                needed.update(node.operands[k] for k in use.operands)
                for result in use.results.values():
                    self.keep(result)
                if isinstance(node.detail, Branch):
                    self._pass_through(node, use, _needed_beside(node, graph, live))
            elif node.kind == "copy":
                self._place_copy(node)
            elif node.kind in ("view", "take"):
                needed.add(node.operands[0])
            elif node.kind == "join":
                whole = self.keep(node)
                for part, index in zip(node.operands, node.detail, strict=True):
                    self.places[part] = whole.viewed(len(part.shape), index)
            elif node.kind == "table":
                self.places[node] = Place(Buffer(data=node.detail), 0, dense_strides(node.shape))
            if (node in needed and node.kind not in _BORROWED) or node.kind == "reduce":
                self.keep(node)

    def keep(self, node: Node) -> Place:
        if node not in self.places:
            shape, size = node.shape, node.dtype.itemsize
            # A vector that straddles two cache lines takes twice as long to load.
            if len(shape) > 1 and shape[-1] >= _LONG_ROW and node.kind not in ("copy", "result"):
                shape = (*shape[:-1], aligned(shape[-1] * size) // size)
            self.places[node] = Place(Buffer(math.prod(shape) * size), 0, dense_strides(shape))
        return self.places[node]

    def place_of(self, node: Node) -> Place:
        if node.kind == "view":
            return self.place_of(node.operands[0]).viewed(len(node.shape), node.detail)
        if node.kind == "reshape":
            return self.places[node.operands[0]]._replace(strides=dense_strides(node.shape))
        return self.places[node]

    def _pass_through(self, call: Node, use: Use, needed_beside: set[Node]) -> None:
        """What the first branch gives back unchanged is computed where its result belongs."""
        graph, operands = call.detail.bodies[0]
        given = {node: call.operands[k] for node, k in zip(graph.inputs, operands, strict=True)}
        for number, result in use.results.items():
            source, place = given.get(graph.outputs[number].operands[0]), self.places[result]
            if (
                source
                and source not in needed_beside
                and place.strides == dense_strides(source.shape)
            ):
                self._offer(source, place)

    def _offer(self, node: Node, place: Place) -> bool:
        """Let the node be computed there, if it can be."""
        is_loop = node.kind == "result" and isinstance(node.operands[0].detail, Repeat)
        in_order = place.strides == dense_strides(node.shape)
        suits = in_order or (node.kind != "copy" and not is_loop and place.strides[-1] == 1)
        if accepts := suits and node not in self.places and node.kind not in _BORROWED:
            self.places[node] = place
        return accepts

    def _place_copy(self, copy: Node) -> None:
        (source,), dense = copy.operands, dense_strides(copy.shape)
        known = self.places.get(source)
        if copy not in self.places and known and known.strides == dense:
            self.places[copy] = known
            self.idle.add(copy)
        elif source.kind == "reshape" and self.keep(copy).strides == dense:
            (flat,) = source.operands
            if self._offer(flat, self.places[copy]._replace(strides=dense_strides(flat.shape))):
                self.idle.add(copy)
        elif self._offer(source, self.keep(copy)):
            self.idle.add(copy)


def _needed_beside(call: Node, graph: Graph, live: Mapping[Node, Use | None]) -> set[Node]:
    """The nodes that something other than this call has a use for."""
    aliases = [each for each in call.operands if each.kind in ("view", "reshape", "copy")]
    needed = {*graph.outputs, *(each.operands[0] for each in aliases)}
    for node, use in live.items():
        if node in needed and node is not call:
            needed.update([node.operands[k] for k in use.operands] if use else node.operands)
    return needed


def aligned(size: int) -> int:
    return -(-size // CACHE_LINE) * CACHE_LINE
