"""Running a jaxpr so that XLA's CPU compiler makes one loop of each planned kernel.

Left alone, it gives every result a loop of its own, cuts at each shared quotient or root, and
recomputes a value at every shifted slice that reads it. The one operation that it compiles to a
loop with several results is a variadic reduction. So a kernel ends in one that adds -0.0 to each
result. Nothing here changes a value, whatever the compiler makes of it.
"""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from .graph import Graph, Operation, Value, graph_of, uniform
from .kinds import is_arithmetic, is_costly, is_view, joins_rows, needed_for
from .plan import plan

# Loops, and the parameter that holds the body.
_BODIES = {"scan": "jaxpr", "while": "body_jaxpr"}


def run_in_kernels(closed: Any, *arrays: Any) -> list[Any]:
    return _run(graph_of(closed, arrays), itertools.count(1))


@functools.cache
def check_primitives() -> None:
    """Raise if JAX traces to other names than these, since no kernel would form."""

    def stencil(a: Array) -> Array:
        changes = jax.checkpoint(jnp.diff)(lax.concatenate([a, a[:, :1]], 1))
        return lax.cond(a[0, 0] > 0, jnp.sqrt, jnp.negative, changes)

    def loops(a: Array) -> Array:
        return lax.while_loop(
            jnp.any, stencil, lax.scan(lambda a, _: (-a, _), stencil(a), length=2)[0]
        )

    traced = jax.make_jaxpr(loops)(example := np.ones((2, 2), np.float32))
    names = {each.name for each in graph_of(traced, [example]).operations}
    if missing := {"concatenate", "slice", "sub", "cond", *_BODIES} - names:
        raise LookupError(f"it knows no primitive {missing.pop()}")


def _run(graph: Graph, labels: Iterator[int]) -> list[Any]:
    def keep(values: list[Value], arrays: Sequence[Any], stored: bool) -> None:
        for value, array in zip(values, arrays, strict=True):
            value.array, value.stored = array, stored

    for plain, copies, kernels in plan(graph):
        for operation in plain:
            keep(operation.outputs, _plain(operation, labels), stored=False)
        for group in copies:
            keep([each.outputs[0] for each in group], _copied(group), stored=True)
        for written in kernels:
            compute = partial(_kernel, written, next(labels))
            arrays = _together(compute()) if written[1:] else _apart(compute)
            keep(written, arrays, stored=True)
    return [value.array for value in graph.results]


def _plain(operation: Operation, labels: Iterator[int]) -> Sequence[Any]:
    if operation.branches:
        branches = [partial(_run, each, labels) for each in operation.branches]
        return lax.switch(operation.inputs[0].array, branches)
    arrays = [value.array for value in operation.inputs]
    if operation.name == "dot_general":
        return [_product(operation, *arrays)]
    if operation.name == "reduce_max" and len(operation.inputs[0].shape) > 2:
        # XLA's library is ten times slower on a plane if the arithmetic before it joins in.
        return _apart(lambda: list(_apply(operation, arrays)))
    if is_arithmetic(operation) or operation.name == "reduce_sum":
        # In jax 0.10, bare arithmetic on whole arrays gets a loop that is three times slower, also
        # where it ends in a sum.
        bare = [
            len(v.shape) > 1 and (is_arithmetic(operation) or not v.stored)
            for v in operation.inputs
        ]
        arrays = [_marked(a, 0) if mark else a for a, mark in zip(arrays, bare, strict=True)]
    return _apply(operation, arrays)


def _product(operation: Operation, first: Array, second: Array) -> Array:
    """Only that of untransposed matrices is quick. The barriers keep XLA from undoing that."""
    contracted, batched = operation.params["dimension_numbers"]
    form = None if batched[0] else (np.ndim(first), np.ndim(second), *map(tuple, contracted))
    options = {key: operation.params[key] for key in ("precision", "preferred_element_type")}
    if form == (2, 2, (1,), (0,)) and first.size < second.size:
        first = lax.optimization_barrier(first)
    elif form == (2, 2, (0,), (0,)) and second.size < first.size:
        return lax.dot(lax.optimization_barrier(second.T), first, **options).T
    elif form == (2, 3, (1,), (1,)) and len(first) < second.shape[-1]:
        # A product for each of a plane's lines needs no transposition of the field.
        copies = lax.optimization_barrier(lax.broadcast(first, [len(second)]))
        by_line = lax.dot_general(copies, second, (((2,), (1,)), ((0,), (0,))), **options)
        return by_line.swapaxes(0, 1)
    return _apply(operation, [first, second])[0]


def _copied(copies: list[Operation]) -> list[Array]:
    """One concatenation for all: it copies whole rows, where a pad tests every index."""
    if not joins_rows(copies[0]):
        return _apart(lambda: list(_apply(copies[0], [v.array for v in copies[0].inputs])))
    parts, fillings = [], {}
    for copy in copies:
        arrays = [value.array for value in copy.inputs]
        if copy.name == "pad":
            (array, filling), widths = arrays, copy.params["padding_config"][-1][:2]
            for width in widths:
                if (key := (copy.inputs[1], width)) not in fillings:
                    fillings[key] = lax.full((*array.shape[:-1], width), filling)
            arrays = fillings[copy.inputs[1], widths[0]], array, fillings[copy.inputs[1], widths[1]]
        parts += (each for each in arrays if each.size)
    (whole,) = _apart(lambda: [lax.concatenate(parts, parts[0].ndim - 1)])
    ends = itertools.accumulate((each.outputs[0].shape[-1] for each in copies), initial=0)
    return [lax.slice_in_dim(whole, *span, axis=-1) for span in itertools.pairwise(ends)]


def _apply(operation: Operation, arrays: Sequence[Any]) -> Sequence[Any]:
    primitive, params = operation.equation.primitive, operation.params
    if key := _BODIES.get(operation.name):
        body = params[key]
        # A stencil is not vectorised if it reads a slice whose origin moves with the loop.
        slices = zip(body.in_avals, arrays, strict=True) if operation.name == "scan" else ()
        apart = any(1 < own.ndim < np.ndim(whole) for own, whole in slices)
        params = params | {key: _retraced(body, apart and not body.effects)}
    elif operation.name == "custom_linear_solve":
        parts = params["jaxprs"]
        params = params | {"jaxprs": parts._replace(solve=_retraced(parts.solve))}
    with operation.equation.ctx.manager:
        outputs = primitive.bind(*arrays, **primitive.get_bind_params(params))
    return outputs if primitive.multiple_results else [outputs]


def _retraced(closed: Any, apart: bool = False) -> Any:
    def body(*arrays: Any) -> list[Any]:
        compute = partial(run_in_kernels, closed, *arrays)
        return _apart(compute) if apart else compute()

    return jax.make_jaxpr(body)(*closed.in_avals)


def _kernel(written: list[Value], label: int) -> list[Array]:
    """Its own copy of whatever lies between memory and its results.

    Each input is marked with its label, which keeps XLA from merging that with another's.
    """
    needed = needed_for(written, lambda value: value.stored)
    own, marked = {}, {}

    def read(value: Value, by: Operation) -> Any:
        array = own.get(value, value.array)
        computed = value in own and is_arithmetic(value.source)
        if is_view(by) or len(value.shape) < 2 or computed or uniform(value):
            return array
        if value not in marked:
            marked[value] = _marked(array, label)
        return marked[value]

    for operation in sorted(needed, key=lambda each: each.number):
        (result,) = _apply(operation, [read(value, operation) for value in operation.inputs])
        # With the mark as its only reader, a costly operation may join the kernel.
        own[operation.outputs[0]] = _marked(result, label) if is_costly(operation) else result
    return [own[value] for value in written]


def _marked(array: Any, label: int) -> Any:
    """The same numbers, rounded to a format that holds them all."""
    if not jnp.issubdtype(array.dtype, jnp.floating):
        return array
    limits = jnp.finfo(array.dtype)
    return lax.reduce_precision(array, limits.nexp + label, limits.nmant)


@jax.custom_jvp
def _together(arrays: list[Array]) -> list[Array]:
    zeros = [np.array(-0.0).astype(each.dtype) for each in arrays]
    widths = [(1, 0, 0)] + [(0, 0, 0)] * arrays[0].ndim
    stacks = [
        lax.pad(lax.expand_dims(a, [0]), z, widths) for a, z in zip(arrays, zeros, strict=True)
    ]

    def add(first: list[Array], second: list[Array]) -> list[Array]:
        return [a | b if a.dtype == bool else a + b for a, b in zip(first, second, strict=True)]

    return list(lax.reduce(stacks, zeros, add, [0]))


_together.defjvp(lambda primals, tangents: (_together(*primals), *tangents))


def _apart(compute: Callable[[], list[Array]]) -> list[Array]:
    """XLA cannot fuse across a call that it must not inline."""
    # It is experimental. Imported here, its loss costs only the kernels.
    from jax.experimental import scheduling_groups

    call: Any = scheduling_groups.xla_metadata_call(compute, inlineable="false")
    return call()
