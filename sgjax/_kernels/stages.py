"""Cutting a graph into stages. A stage is one loop, which computes many nodes of one shape.

A node that is read at a shift must be complete first, so it is stored, and its reader goes into a
later stage. All else stays in registers.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from .calls import Use
from .graph import Node, Shape
from .instructions import cost
from .storage import Storage

# A later stage computes a value again if that takes no more operations than these: the first for
# a row that stays in the cache, and the second for an array of more entries than the third.
_REPEATED_IN_CACHE, _REPEATED_IN_MEMORY, _CACHED = 2, 24, 2**14
# What a load or a store costs, in additions.
_MOVE = 4
_FREE = ("constant", "iota")
_IN_MEMORY = ("input", "table", "view", "reshape", "join", "result")


@dataclass(eq=False)
class Stage:
    shape: Shape
    stored: list[Node]
    # In order. A reduction is among those stored, and its operand among these.
    computed: list[Node] = field(default_factory=list)
    loaded: dict[Node, None] = field(default_factory=dict)

    @property
    def work(self) -> int:
        moves = _MOVE * (len(self.stored) + len(self.loaded))
        return math.prod(self.shape) * (moves + sum(cost(each.kind) for each in self.computed))


def plan(live: Mapping[Node, Use | None], storage: Storage) -> list[Stage | tuple[Node, Use]]:
    """The stages and the calls, in the order in which they run."""
    uses = {node: use for node, use in live.items() if use}
    tasks = [t if isinstance(t, Stage) else (t, uses[t]) for t in _scheduled(live, storage)]
    homes: dict[Node, Stage] = {}
    for task in tasks:
        if isinstance(task, Stage):
            _fill(task, homes, storage)
    return tasks


def _inline(node: Node) -> Sequence[Node]:
    """The operands that it takes entry by entry."""
    return node.operands[1:] if node.kind == "take" else node.operands


def _scheduled(live: Mapping[Node, Use | None], storage: Storage) -> Iterator[Stage | Node]:
    """A node is ready once a stage could compute it, and done once it lies in memory."""

    def is_passive(node: Node) -> bool:
        return node.kind in _IN_MEMORY or node in storage.idle

    on_ready, on_done, waits = defaultdict(list), defaultdict(list), {}
    for node, use in live.items():
        operands = [node.operands[k] for k in use.operands] if use else node.operands
        waits[node] = len(operands)
        for number, operand in enumerate(operands):
            whole = use or is_passive(node) or (node.kind == "take" and number == 0)
            (on_done if whole or operand.kind == "reduce" else on_ready)[operand].append(node)

    groups: dict[Shape | Node, list[Node]] = defaultdict(list)

    def release(readers: list[Node]) -> None:
        while readers:
            node = readers.pop()
            waits[node] -= 1
            if waits[node] > 0:
                continue
            readers += on_ready[node]
            if is_passive(node):
                readers += on_done[node]
            elif node.kind == "call":
                groups[node].append(node)
            elif node in storage.places:
                groups[(node.operands[0] if node.kind == "reduce" else node).shape].append(node)

    largest = max((node.size for node in live), default=1)

    def turn(key: Shape | Node) -> tuple[bool, int]:
        # Thin work such as ghost cells goes first, so that more of the wide work shares a loop.
        is_wide = isinstance(key, Node) or 4 * math.prod(key) > largest
        return is_wide, min(node.number for node in groups[key])

    release([node for node, count in waits.items() if not count])
    while groups:
        nodes = groups.pop(key := min(groups, key=turn))
        yield key if isinstance(key, Node) else Stage(key, sorted(nodes, key=lambda n: n.number))
        release([reader for node in nodes for reader in on_done[node]])


def _fill(stage: Stage, homes: dict[Node, Stage], storage: Storage) -> None:
    """Decide what the stage computes and what it loads. An earlier one may have to store more."""
    most = _REPEATED_IN_CACHE if math.prod(stage.shape) <= _CACHED else _REPEATED_IN_MEMORY
    own, computed = set(stage.stored), set()

    def is_loaded(node: Node) -> bool:
        return node not in own and (node.kind in _IN_MEMORY or node in storage.places)

    def is_cheap(node: Node) -> bool:
        spent, waiting, seen = 0, [node], set()
        while waiting and spent <= most:
            each = waiting.pop()
            if not (each in seen or each in computed or each.kind in _FREE or is_loaded(each)):
                seen.add(each)
                spent += cost(each.kind)
                waiting += _inline(each)
        return spent <= most

    waiting = [each.operands[0] if each.kind == "reduce" else each for each in stage.stored]
    while waiting:
        node = waiting.pop()
        if node in computed:
            continue
        if not is_loaded(node) and node in homes and node not in own and not is_cheap(node):
            storage.keep(node)
            homes[node].stored.append(node)
        if is_loaded(node):
            stage.loaded[node] = None
        else:
            computed.add(node)
            homes.setdefault(node, stage)
            waiting += _inline(node)
    stage.computed = sorted(computed, key=lambda node: node.number)
