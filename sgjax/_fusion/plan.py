"""Which values of a graph go to memory, and which of them one pass over the grid computes."""

from collections import defaultdict
from typing import NamedTuple

from .graph import Graph, Operation, Value
from .kinds import is_arithmetic, is_copy, is_costly, is_view, joins_rows
from .stages import Stages

# So many operations cost less than a trip to memory.
_CHEAP = 8

# By value, the first pass that has it entry by entry, and the first that has all of it.
_Timing = dict[Value, tuple[int, int]]


class Pass(NamedTuple):
    """Operations to leave as they are, then copies, then kernels as the values that they write."""

    plain: list[Operation]
    copies: list[list[Operation]]
    kernels: list[list[Value]]


def plan(graph: Graph) -> list[Pass]:
    operations = graph.operations
    copied = {each.outputs[0] for each in operations if is_copy(each)}
    written, optional = _leaving(graph)
    written |= _cut_from_loops(operations)
    timing = _timing(operations, written | copied)
    # A cheap value that goes to memory anyway takes any kernel that there is.
    taken = {(timing[value][0], value.shape) for value in written}
    written |= {value for value in optional if (timing[value][0], value.shape) in taken}
    written |= _parts_of_copies(operations, timing)
    timing, loose = _timing(operations, written | copied), _loose(graph, written)

    count = max((last for _, last in timing.values()), default=0) + 1
    passes, groups = [Pass([], [], []) for _ in range(count)], defaultdict(list)
    read_whole = {*graph.results, *(value for each in loose for value in each.inputs)}
    rows = defaultdict(list)
    for operation in operations:
        start = max((timing[value][1] for value in operation.inputs), default=0)
        if not copied.isdisjoint(operation.outputs):
            (value,), (kind,) = operation.outputs, operation.result_types
            alone = value in read_whole or not joins_rows(operation)
            rows[start, value if alone else (kind.shape[:-1], kind.dtype)].append(operation)
        elif operation in loose:
            passes[start].plain.append(operation)
        elif (value := operation.outputs[0]) in written:
            groups[timing[value][0], value.shape].append(value)
    for (number, _), group in rows.items():
        passes[number].copies.append(group)
    stages = Stages(operations)
    for (number, _), group in sorted(groups.items()):
        passes[number].kernels.extend(stages.kernels_for(group))
    return passes


def _in_place(operation: Operation, value: Value) -> bool:
    """Whether each entry of the input goes to the same entry of the result."""
    return is_arithmetic(operation) and value.shape == operation.outputs[0].shape


def _leaving(graph: Graph) -> tuple[set[Value], set[Value]]:
    """Of the arithmetic that is not read in place: the costly, and the cheap that is read whole."""
    cost: dict[Value, int] = defaultdict(int)
    written, optional = set(), set()

    def leaves(value: Value, whole: bool) -> None:
        if is_arithmetic(value.source) and cost[value] > (0 if whole else _CHEAP):
            (written if cost[value] > _CHEAP else optional).add(value)

    for operation in graph.operations:
        joins = is_arithmetic(operation) or is_view(operation)
        for value in operation.inputs:
            if not _in_place(operation, value):
                leaves(value, whole=not joins)
        if joins:
            own = is_arithmetic(operation) + _CHEAP * is_costly(operation)
            cost[operation.outputs[0]] = own + sum(cost[v] for v in set(operation.inputs) - written)
    for value in graph.results:
        # XLA updates a loop's state in place only if it has a kernel to itself.
        leaves(value, whole=False)
    return written, optional


def _parts_of_copies(operations: list[Operation], timing: _Timing) -> set[Value]:
    """Those that can share a kernel, as ghost cells can. Each kernel takes long to compile."""
    alike = defaultdict(set)
    for part in (value for each in filter(is_copy, operations) for value in each.inputs):
        if is_arithmetic(part.source) or is_view(part.source):
            alike[timing[part][0], part.shape].add(part)
    return {part for parts in alike.values() if len(parts) > 1 for part in parts}


def _cut_from_loops(operations: list[Operation]) -> set[Value]:
    """A loop's slices that a stencil reads. With a moving origin, it would not be vectorised."""

    def moves(value: Value) -> bool:
        source = value.source
        return source is not None and (
            source.name == "dynamic_slice"
            or (is_view(source) and source.name != "slice" and moves(source.inputs[0]))
        )

    read = (each.inputs[0] for each in operations if each.name == "slice")
    own = {value for each in operations if is_view(each) for value in each.outputs}
    return {value for value in read if value in own and moves(value)}


def _timing(operations: list[Operation], stored: set[Value]) -> _Timing:
    timing: _Timing = defaultdict(lambda: (0, 0))
    for operation in operations:
        first = max((timing[v][not _in_place(operation, v)] for v in operation.inputs), default=0)
        last = max((timing[value][1] for value in operation.inputs), default=0)
        for value in operation.outputs:
            timing[value] = first, first + 1 if value in stored else last
    return timing


def _loose(graph: Graph, written: set[Value]) -> set[Operation]:
    """The operations that are left to XLA: all but those that only kernels need."""
    needed, loose = set(graph.results) - written, set()
    for operation in reversed(graph.operations):
        joins = is_arithmetic(operation) or is_view(operation)
        if not joins or operation.outputs[0] in needed:
            loose.add(operation)
            needed.update(value for value in operation.inputs if value not in written)
    return loose
