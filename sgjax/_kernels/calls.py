"""The nodes that are no part of a stage: maps over lines, branches, loops and long products."""

from collections.abc import Iterable
from typing import NamedTuple

from .graph import Graph, Node, Shape


class Body(NamedTuple):
    graph: Graph
    # Which of the call's operands each of its inputs is.
    operands: tuple[int, ...]

    def reads(self, wanted: Iterable[int]) -> set[int]:
        live = liveness(self.graph, frozenset(wanted))
        pairs = zip(self.graph.inputs, self.operands, strict=True)
        return {operand for node, operand in pairs if node in live}


class ForEach(NamedTuple):
    """The operands have the mapped axes in front. The results have them where `orders` says."""

    body: Body
    sizes: Shape
    # For each result, its axes: first the mapped ones, and then the body's.
    orders: tuple[Shape, ...]

    def uses(self, wanted: frozenset[int]) -> tuple[frozenset[int], set[int]]:
        return wanted, self.body.reads(wanted)


class Branch(NamedTuple):
    """The first operand chooses."""

    bodies: tuple[Body, ...]

    def uses(self, wanted: frozenset[int]) -> tuple[frozenset[int], set[int]]:
        return wanted, {0}.union(*(each.reads(wanted) for each in self.bodies))


class Repeat(NamedTuple):
    """A loop, while its `test` holds or else `length` times.

    The operands are constants, then what it carries, then arrays that it takes a row of each time.
    The results are what it carries, then arrays that it gives a row of each time.
    """

    body: Body
    constants: int
    carried: int
    test: Body | None = None
    length: int = 0
    backwards: bool = False

    def uses(self, wanted: frozenset[int]) -> tuple[frozenset[int], set[int]]:
        read = self.body.reads(wanted) | (self.test.reads([0]) if self.test else set())
        fed_back = {k for k in range(self.carried) if self.constants + k in read}
        if not fed_back <= wanted:
            return self.uses(wanted | fed_back)
        return wanted, read | {self.constants + k for k in wanted if k < self.carried}


class Product:
    """Of two matrices."""

    def uses(self, wanted: frozenset[int]) -> tuple[frozenset[int], set[int]]:
        return wanted, {0, 1}


class Use(NamedTuple):
    """Of a live call: the results that it must give, by number, and the operands that it reads."""

    results: dict[int, Node]
    operands: list[int]


def liveness(graph: Graph, wanted: frozenset[int]) -> dict[Node, Use | None]:
    """The nodes that these outputs need, from the last to the first."""
    if wanted in graph.live:
        return graph.live[wanted]
    needed, live = {graph.outputs[k] for k in wanted}, {}
    for node in reversed(graph.nodes):
        if node not in needed:
            continue
        if node.kind != "call":
            live[node] = None
            needed.update(node.operands)
            continue
        results = graph.results[node]
        given, read = node.detail.uses(frozenset(k for k, r in enumerate(results) if r in needed))
        live[node] = Use({k: results[k] for k in sorted(given)}, sorted(read))
        needed.update(node.operands[k] for k in read)
    graph.live[wanted] = live
    return live
