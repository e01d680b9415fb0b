"""Rules for reading and writing at computed places. Every place is clipped to its array first."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from .graph import Shape, Walk, dense_strides, value_of
from .rules import Parameters, Rule
from .tensors import Tensor, as_index, concatenated, total, with_size

# A scatter is a selection over the whole array for each of its places.
MOST_PLACES = 8


def _window(x: Tensor, shape: Shape, starts: dict[int, Tensor], axes: Sequence[int]) -> Tensor:
    """Each axis of x is read from its start, onwards along the given axis of the shape, or -1."""
    known = {axis: value_of(start.node) for axis, start in starts.items()}
    if None not in known.values():
        firsts = [int(known.get(axis, 0)) for axis in range(x.rank)]
        return x.view(shape, [Walk(s, int(a >= 0), a) for s, a in zip(firsts, axes, strict=True)])
    steps = dense_strides(x.shape)
    offset = total([start.apply("mul", steps[axis]) for axis, start in starts.items()])
    strides = [steps[list(axes).index(k)] if k in axes else 0 for k in range(len(shape))]
    return x.taken(offset.repeated_to(shape), tuple(strides))


def _within(start: Tensor, room: int) -> Tensor:
    start = as_index(start)
    if not room:
        return start.filled(0)
    return start.clipped(0, room)


def _dynamic_slice(p: Parameters, x: Tensor, *starts: Tensor) -> Tensor:
    sizes = tuple(p["slice_sizes"])
    safe = {axis: _within(each, x.shape[axis] - sizes[axis]) for axis, each in enumerate(starts)}
    return _window(x, sizes, safe, range(x.rank))


def _spread(x: Tensor, update: Tensor, starts: dict[int, Tensor]) -> tuple[Tensor, Tensor]:
    """Where the update covers x, and its values there."""
    covers, places = x.filled(True, np.dtype(bool)), {}
    # Along the last axis it is set between margins instead, so that it is still read in order.
    if x.rank and 1 < update.shape[-1] < x.shape[-1] and starts[last := x.rank - 1].node.size == 1:
        room, own = x.shape[-1] - update.shape[-1], x.indices(last).apply("sub", starts[last])
        covers = own.apply("ge", 0).apply("and", own.apply("lt", update.shape[-1]))
        margin = update.filled(0, shape=with_size(update.shape, last, room))
        update = concatenated([margin, update, margin], last)
        places[last] = starts[last].apply("neg").apply("add", room)
    axes = list(range(x.rank))
    for axis, start in starts.items():
        if (size := update.shape[axis]) < x.shape[axis]:
            own = x.indices(axis).apply("sub", start)
            covers = covers.apply("and", own.apply("ge", 0)).apply("and", own.apply("lt", size))
            places[axis], axes[axis] = _within(own, size - 1), -1
    return covers, _window(update, x.shape, places, axes)


def _dynamic_update(_: Parameters, x: Tensor, update: Tensor, *starts: Tensor) -> Tensor:
    if 0 in update.shape:
        return x
    safe = {k: _within(each, x.shape[k] - update.shape[k]) for k, each in enumerate(starts)}
    covers, values = _spread(x, update, safe)
    return covers.select(values, x)


def _gather(p: Parameters, x: Tensor, indices: Tensor) -> Tensor:
    numbers, sizes = p["dimension_numbers"], p["slice_sizes"]
    dropped = (*numbers.collapsed_slice_dims, *numbers.operand_batching_dims)
    kept = [axis for axis in range(x.rank) if axis not in dropped]
    rank = indices.rank - 1 + len(kept)
    listed = [axis for axis in range(rank) if axis not in numbers.offset_dims]
    along = dict(zip(kept, numbers.offset_dims, strict=True))
    lengths = {along[k]: sizes[k] for k in kept} | dict(zip(listed, indices.shape, strict=False))
    shape = tuple(lengths[axis] for axis in range(rank))
    paired = zip(numbers.operand_batching_dims, numbers.start_indices_batching_dims, strict=True)
    along |= {own: listed[theirs] for own, theirs in paired}

    starts, inside = {}, x.filled(True, np.dtype(bool), shape)
    for entry, axis in enumerate(numbers.start_index_map):
        start = as_index(indices.picked(indices.rank - 1, entry)).broadcast(shape, listed)
        starts[axis] = _within(start, x.shape[axis] - sizes[axis])
        inside = inside.apply("and", start.apply("eq", starts[axis]))
    found = _window(x, shape, starts, [along.get(axis, -1) for axis in range(x.rank)])
    fills = p["mode"].name == "FILL_OR_DROP"
    return inside.select(found, found.filled(p["fill_value"])) if fills else found


def _scatter(
    kind: str | None, p: Parameters, x: Tensor, indices: Tensor, updates: Tensor
) -> Tensor:
    numbers = p["dimension_numbers"]
    windows = list(numbers.update_window_dims)
    listed = [axis for axis in range(updates.rank) if axis not in windows]
    pairs = numbers.scatter_indices_batching_dims, numbers.operand_batching_dims
    paired = dict(zip(*pairs, strict=True))
    kept = [k for k in range(x.rank) if k not in (*numbers.inserted_window_dims, *paired.values())]
    # The axis of x that each of the updates' axes runs along, for those that do.
    along = dict(zip(windows, kept, strict=True)) | {listed[k]: own for k, own in paired.items()}
    lengths = {own: updates.shape[axis] for axis, own in along.items()}
    shape = tuple(lengths.get(axis, 1) for axis in range(x.rank))
    ones = tuple(size if axis in paired.values() else 1 for axis, size in enumerate(x.shape))

    for place in np.ndindex(*(1 if k in paired else n for k, n in enumerate(indices.shape[:-1]))):
        fixed = dict(zip(listed, place, strict=True))
        walks = [
            Walk(0, 1, along[k]) if k in along else Walk(fixed[k]) for k in range(updates.rank)
        ]
        own = [Walk(0, 1, paired[k]) if k in paired else Walk(at) for k, at in enumerate(place)]
        starts = {axis: as_index(indices.filled(0, shape=())) for axis in range(x.rank)}
        inside = x.filled(True, np.dtype(bool))
        for entry, axis in enumerate(numbers.scatter_dims_to_operand_dims):
            start = as_index(indices.view(ones, [*own, Walk(entry)]))
            starts[axis] = _within(start, x.shape[axis] - shape[axis])
            if p["mode"].name != "CLIP":
                inside = inside.apply("and", start.apply("eq", starts[axis]))
        covers, values = _spread(x, updates.view(shape, walks), starts)
        x = covers.apply("and", inside).select(x.apply(kind, values) if kind else values, x)
    return x


def scattered_places(p: Parameters, indices: Shape) -> int:
    paired = p["dimension_numbers"].scatter_indices_batching_dims
    return math.prod(size for axis, size in enumerate(indices[:-1]) if axis not in paired)


RULES: dict[str, Rule] = {
    "dynamic_slice": _dynamic_slice,
    "dynamic_update_slice": _dynamic_update,
    "gather": _gather,
    "scatter": partial(_scatter, None),
    **{f"scatter-{kind}": partial(_scatter, kind) for kind in ("add", "sub", "mul", "min", "max")},
}
