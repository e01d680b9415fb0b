"""A traced function as a flat graph of operations."""

import itertools
import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import lax
from jax.extend.core import JaxprEqn, Literal
from jaxtyping import Array

# Primitives that only call a function, and the parameter that holds it.
_CALLS = {
    "jit": "jaxpr",
    "remat2": "jaxpr",
    "closed_call": "call_jaxpr",
    "custom_vjp_call": "call_jaxpr",
}
# These give their input back.
_IDENTITIES = ("name", "copy")


@dataclass(eq=False, slots=True)
class Value:
    shape: tuple[int, ...]
    source: "Operation | None" = None
    # The array itself, once it is known.
    array: Any = None
    # Whether it is sure to be in memory.
    stored: bool = False
    constant: bool = False


@dataclass(eq=False, slots=True)
class Operation:
    equation: JaxprEqn
    params: dict[str, Any]
    inputs: list[Value]
    # It is greater than that of every operation that this one depends on.
    number: int
    outputs: list[Value] = field(default_factory=list)
    # Those of a conditional, whose inputs are then its index and whatever they read.
    branches: "list[Graph]" = field(default_factory=list)

    name: str = field(init=False)
    # A field has an axis of nodes before the grid's. One kernel cannot mix two precisions.
    on_fields: bool = field(init=False)

    def __post_init__(self) -> None:
        kinds = (
            bool,
            *((np.float64, np.int64) if jax.enable_x64.value else (np.float32, np.int32)),
        )
        self.name = self.equation.primitive.name
        self.on_fields = all(each.ndim > 1 and each.dtype in kinds for each in self.result_types)

    @property
    def result_types(self) -> list[Any]:
        return _types(self.equation.outvars)


class Graph(NamedTuple):
    operations: list[Operation]
    results: list[Value]

    def free_values(self) -> list[Value]:
        """Those that it reads and does not compute."""
        own = {value for operation in self.operations for value in operation.outputs}
        read = itertools.chain(*(each.inputs for each in self.operations), self.results)
        return [value for value in dict.fromkeys(read) if value not in own]


def graph_of(closed: Any, arrays: Sequence[Any]) -> Graph:
    given = [Value(aval.shape, None, a) for aval, a in zip(closed.in_avals, arrays, strict=True)]
    return _graph(closed, given, itertools.count())


def _graph(closed: Any, arguments: list[Value], numbers: Iterator[int]) -> Graph:
    inliner = _Inliner(numbers)
    results = inliner.call(closed, arguments)
    return _pruned(Graph(inliner.operations, results))


class _Inliner:
    """It flattens calls, and computes nothing twice."""

    def __init__(self, numbers: Iterator[int]) -> None:
        self.numbers = numbers
        self.operations: list[Operation] = []
        self.known: dict[Any, list[Value]] = {}

    def call(self, closed: Any, arguments: list[Value]) -> list[Value]:
        jaxpr, constants = getattr(closed, "jaxpr", closed), getattr(closed, "consts", ())
        values = dict(zip(jaxpr.invars, arguments, strict=True))
        for variable, array in zip(jaxpr.constvars, constants, strict=True):
            values[variable] = Value(variable.aval.shape, None, array)

        def read(atom: Any) -> Value:
            return self.constant(atom.val, atom.aval) if isinstance(atom, Literal) else values[atom]

        for equation in jaxpr.eqns:
            outputs = self.apply(equation, list(map(read, equation.invars)))
            values.update(zip(equation.outvars, outputs, strict=True))
        return list(map(read, jaxpr.outvars))

    def constant(self, number: Any, kind: Any) -> Value:
        value = Value(kind.shape, None, np.asarray(number).astype(kind.dtype), constant=True)
        return self.known.setdefault((kind.shape, kind.dtype, value.array.tobytes()), [value])[0]

    def apply(self, equation: JaxprEqn, inputs: list[Value]) -> list[Value]:
        name, params = equation.primitive.name, equation.params
        if name in _CALLS:
            return self.call(params[_CALLS[name]], inputs)
        if name == "convert_element_type":
            before, after = _types([*equation.invars, *equation.outvars])
            if before.dtype == after.dtype:
                return inputs
            if inputs[0].constant and np.can_cast(before.dtype, after.dtype, "same_kind"):
                return [self.constant(inputs[0].array, after)]
        if name in _IDENTITIES:
            return inputs
        if name == "split":
            return self.call(_as_slices(equation), inputs)
        if name == "add_any" and (found := _sparse_sum(inputs)):
            return self.call(*found)
        key = object() if equation.effects else (name, *params.items(), *inputs)
        if key not in self.known:
            self.known[key] = self.record(equation, inputs)
        return self.known[key]

    def record(self, equation: JaxprEqn, inputs: list[Value]) -> list[Value]:
        operation = Operation(equation, params := equation.params, inputs, next(self.numbers))
        self.operations.append(operation)
        operation.outputs += (Value(each.shape, operation) for each in operation.result_types)
        if operation.name == "cond" and not params.get("branches_platforms"):
            operation.branches = [_graph(b, inputs[1:], self.numbers) for b in params["branches"]]
        if operation.name == "broadcast_in_dim" and (number := uniform(inputs[0])):
            operation.params, operation.inputs = params | {"broadcast_dimensions": ()}, [number]
        return [_shortened(operation)] if operation.name == "slice" else operation.outputs


def _types(atoms: Sequence[Any]) -> list[Any]:
    return [each.aval for each in atoms]


def uniform(value: Value) -> Value | None:
    """The one number that it repeats, if it does."""
    source = value.source
    repeats = source is not None and source.name == "broadcast_in_dim"
    return source.inputs[0] if source and repeats and not source.inputs[0].shape else None


def _shortened(cut: Operation) -> Value:
    """A slice of a slice reads the whole, and one that undoes a concatenation is that part."""
    source, (result,) = cut.inputs[0].source, cut.outputs
    if source is None or not _is_dense(cut):
        return result
    if source.name == "slice" and _is_dense(source):
        offsets, ends = source.params["start_indices"], ("start_indices", "limit_indices")
        moved = {end: tuple(map(operator.add, cut.params[end], offsets)) for end in ends}
        cut.params, cut.inputs = cut.params | moved, list(source.inputs)
        return _shortened(cut)
    if source.name == "concatenate":
        axis, start = source.params["dimension"], 0
        for part in source.inputs:
            if part.shape == result.shape and start == cut.params["start_indices"][axis]:
                return part
            start += part.shape[axis]
    return result


def _is_dense(cut: Operation) -> bool:
    return set(cut.params["strides"] or ()) <= {1}


def _as_slices(split: JaxprEqn) -> Any:
    def parts(whole: Array) -> list[Array]:
        ends = itertools.pairwise(itertools.accumulate(map(int, split.params["sizes"]), initial=0))
        return [lax.slice_in_dim(whole, *span, axis=split.params["axis"]) for span in ends]

    return jax.make_jaxpr(parts)(split.invars[0].aval)


def _sparse_sum(terms: list[Value]) -> tuple[Any, list[Value]] | None:
    """The derivative of a dynamic slice is all zeros but for one block. This adds that alone."""

    def add_block(whole: Array, block: Array, *corner: Array) -> Array:
        total = lax.dynamic_slice(whole, corner, block.shape) + block
        return lax.dynamic_update_slice(whole, total, corner)

    for whole, other in (terms, terms[::-1]):
        if other.source is not None and other.source.name == "dynamic_update_slice":
            ground, *rest = other.source.inputs
            if ground.source is not None and ground.source.name == "broadcast_in_dim":
                filling = ground.source.inputs[0]
                if filling.constant and not filling.array.any():
                    shapes = (each.aval for each in other.source.equation.invars)
                    return jax.make_jaxpr(add_block)(*shapes), [whole, *rest]
    return None


def _pruned(graph: Graph) -> Graph:
    """Without the work that nothing needs. Work that one branch alone needs moves into it."""
    # By value, the conditional and the branch that is its only reader, or else None.
    readers: dict[Value, tuple[Operation, int] | None] = dict.fromkeys(graph.results)
    kept = []

    def note(values: list[Value], reader: tuple[Operation, int] | None) -> None:
        for value in values:
            readers[value] = reader if readers.get(value, reader) == reader else None

    for operation in reversed(graph.operations):
        places = {readers[value] for value in operation.outputs if value in readers}
        if operation.equation.effects:
            places.add(None)
        if not places:
            continue
        place = places.pop() if len(places) == 1 else None
        if place is None:
            kept.append(operation)
        else:
            place[0].branches[place[1]].operations.insert(0, operation)
        note(operation.inputs[:1] if operation.branches else operation.inputs, place)
        for k, branch in enumerate(operation.branches):
            note(branch.free_values(), place or (operation, k))
    for operation in graph.operations:
        if operation.branches:
            operation.inputs[1:] = [v for each in operation.branches for v in each.free_values()]
    return Graph(kept[::-1], graph.results)
