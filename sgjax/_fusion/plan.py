"""Which values of a graph go to memory, and which of them one pass over the grid computes."""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from jax.extend.core import Literal

from .graph import Graph, Operation, Value


def _names(words: str) -> frozenset[str]:
    return frozenset(words.split())


# XLA does not repeat these, and would rather cut a kernel in two.
_COSTLY = _names(
    "div rem sqrt rsqrt cbrt pow exp exp2 expm1 log log1p logistic erf erfc "
    "sin cos tan asin acos atan atan2 sinh cosh tanh"
)
_ARITHMETIC = _COSTLY | _names(
    "add add_any sub mul neg abs sign max min clamp square integer_pow floor ceil is_finite "
    "lt le gt ge eq ne and or not xor select_n convert_element_type stop_gradient reduce_precision"
)
# These only pick or repeat entries.
_VIEWS = _names("slice broadcast_in_dim squeeze reshape rev transpose")
# Inside a kernel, the branches of these would keep it from being vectorised.
_COPIES = _names("concatenate pad")
# So many operations cost less than a trip to memory.
_CHEAP = 8
# XLA refuses to fuse a value that is read under more than 15 indices.
_MOST_RESULTS = 15
# LLVM vectorises a kernel with several results only if it has at most about so many instructions.
_MOST_INSTRUCTIONS = 340

# By value, the first pass that has it entry by entry, and the first that has all of it.
_Timing = dict[Value, tuple[int, int]]


class Pass(NamedTuple):
    """Operations to leave as they are, then copies, then kernels as the values that they write."""

    plain: list[Operation]
    copies: list[Operation]
    kernels: list[list[Value]]


def is_view(operation: Operation | None) -> bool:
    return _is_on_fields(operation, _VIEWS)


def is_arithmetic(operation: Operation | None) -> bool:
    return _is_on_fields(operation, _ARITHMETIC)


def is_costly(operation: Operation) -> bool:
    by_constant = operation.name == "div" and isinstance(operation.equation.invars[1], Literal)
    return operation.name in _COSTLY and not by_constant


def plan(graph: Graph) -> list[Pass]:
    operations = graph.operations
    copied = {each.outputs[0] for each in operations if _is_on_fields(each, _COPIES)}
    written, optional = _leaving(graph)
    written |= _cut_from_loops(operations)
    timing = _timing(operations, written | copied)
    written |= _transposed_twice(operations, timing)
    # A cheap value that goes to memory anyway takes any kernel that there is.
    taken = {(timing[value][0], value.shape) for value in written}
    written |= {value for value in optional if (timing[value][0], value.shape) in taken}
    timing, loose = _timing(operations, written | copied), _loose(graph, written)

    count = max((last for _, last in timing.values()), default=0) + 1
    passes, groups = [Pass([], [], []) for _ in range(count)], defaultdict(list)
    for operation in operations:
        start = max((timing[value][1] for value in operation.inputs), default=0)
        if not copied.isdisjoint(operation.outputs):
            passes[start].copies.append(operation)
        elif operation in loose:
            passes[start].plain.append(operation)
        elif (value := operation.outputs[0]) in written:
            groups[timing[value][0], value.shape].append(value)
    for (number, _), group in groups.items():
        stored = {value for value in written if timing[value][0] < number}
        passes[number].kernels.extend(_within_limits(group, stored))
    return passes


def needed_for(values: list[Value], is_stored: Callable[[Value], bool]) -> set[Operation]:
    """What lies between memory and these values."""
    needed, waiting = set(), list(values)
    while waiting:
        source = (value := waiting.pop()).source
        joins = not is_stored(value) and (is_arithmetic(source) or is_view(source))
        if source is not None and joins and source not in needed:
            needed.add(source)
            waiting += source.inputs
    return needed


def _within_limits(values: list[Value], stored: set[Value]) -> list[list[Value]]:
    """Each value joins the kernel with room that has most of its work, or starts another."""
    kernels: list[tuple[list[Value], set[Operation]]] = []
    needs = {value: needed_for([value], stored.__contains__) for value in values}
    for value in sorted(values, key=lambda each: -len(needs[each])):
        fitting = (
            (own, work)
            for own, work in kernels
            if len(own) < _MOST_RESULTS and _instructions(work | needs[value]) <= _MOST_INSTRUCTIONS
        )
        own, work = max(fitting, key=lambda each: len(each[1] & needs[value]), default=([], set()))
        if not own:
            kernels.append((own, work))
        own.append(value)
        work |= needs[value]
    return [own for own, _ in kernels]


def _instructions(work: set[Operation]) -> int:
    """Arithmetic and loads. A costly operation counts as four."""
    arithmetic = list(filter(is_arithmetic, work))
    read = {value for each in arithmetic for value in each.inputs if len(value.shape) > 1}
    loads = read.difference(each.outputs[0] for each in arithmetic)
    return len(loads) + sum(4 if is_costly(each) else 1 for each in arithmetic)


def _is_on_fields(operation: Operation | None, names: frozenset[str]) -> bool:
    return operation is not None and operation.on_fields and operation.name in names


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


def _transposed_twice(operations: list[Operation], timing: _Timing) -> set[Value]:
    """The transposes that several passes read. Each would otherwise stride through memory."""
    read_in = {
        each.outputs[0]: set() for each in operations if _is_on_fields(each, _names("transpose"))
    }
    for operation in operations:
        for value in read_in.keys() & operation.inputs:
            read_in[value].update(timing[result][0] for result in operation.outputs)
    return {value for value, numbers in read_in.items() if len(numbers) > 1}


def _loose(graph: Graph, written: set[Value]) -> set[Operation]:
    """The operations that are left to XLA: all but those that only kernels need."""
    needed, loose = set(graph.results) - written, set()
    for operation in reversed(graph.operations):
        joins = is_arithmetic(operation) or is_view(operation)
        if not joins or operation.outputs[0] in needed:
            loose.add(operation)
            needed.update(value for value in operation.inputs if value not in written)
    return loose
