"""Costly work that only one side of a selection needs, and that a vector may therefore pass by."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from .graph import Node
from .instructions import cost

# In additions. Less work is not worth a branch that the CPU may guess wrongly.
_LEAST_SKIPPED = 40


class Guard(NamedTuple):
    """Nodes that matter only in the lanes where the condition has this value."""

    condition: Node
    value: bool
    nodes: list[Node]


def with_guards(nodes: Sequence[Node], kept: set[Node]) -> list[Node | Guard]:
    """The nodes, in an order in which they can be computed. The `kept` are needed in every lane."""
    steps: list[Node | Guard] = list(nodes)
    for guard in _candidates(nodes, kept):
        if sum(cost(each.kind) for each in guard.nodes) >= _LEAST_SKIPPED:
            steps = _gathered(steps, guard)
    return steps


def _candidates(nodes: Sequence[Node], kept: set[Node]) -> list[Guard]:
    # For each node, when its readers need it. None stands for always.
    needs: dict[Node, set[tuple[Node, bool] | None]] = defaultdict(set)
    members = defaultdict(list)
    for node in reversed(nodes):
        own = None if node in kept or len(needs[node]) != 1 else next(iter(needs[node]))
        if own:
            members[own].append(node)
        for k, operand in enumerate(node.operands):
            is_side = node.kind == "select" and k > 0
            needs[operand].add(own or ((node.operands[0], k == 1) if is_side else None))
    return [Guard(condition, value, own[::-1]) for (condition, value), own in members.items()]


def _gathered(steps: list[Node | Guard], guard: Guard) -> list[Node | Guard]:
    """With the guard after all that it reads, unless some of that needs the guard's own results."""
    inside, needed = set(guard.nodes), {guard.condition, *_operands(guard)}
    before, after = [], []
    for step in reversed(steps):
        own = step.nodes if isinstance(step, Guard) else [step]
        if own[0] in inside:
            continue
        if needed.isdisjoint(own):
            after.append(step)
        elif inside.isdisjoint(read := _operands(step)):
            before.append(step)
            needed.update(read)
        else:
            return steps
    return [*before[::-1], guard, *after[::-1]]


def _operands(step: Node | Guard) -> list[Node]:
    if isinstance(step, Node):
        return list(step.operands)
    return [step.condition, *(operand for node in step.nodes for operand in node.operands)]
