"""A stage as a loop of vector instructions.

A vector holds neighbours along the last axis. The last vector of a row steps back to end where the
row does, and so repeats a few entries. That needs no masks, and cannot pass the end of a buffer.
"""

import math
from collections.abc import Sequence

import numpy as np

from .function import WORTH_SHARING, Count, Function
from .graph import BOOL, INDEX, Node, Shape, value_of
from .guards import Guard, with_guards
from .instructions import Value, literal, stored_as, vector_of
from .stages import Stage
from .storage import Buffer, Place, Storage
from .tensors import neutral

# A row of so few entries is taken one at a time, and for so few nodes without a loop.
_SHORT_ROW, _FEW_NODES = 3, 24
# So many vectors take a third of the first-level cache.
_CACHED_VECTORS, _MANY_SHARED = 256, 4


def buffers_of(stage: Stage, storage: Storage) -> list[Buffer]:
    taken = [node.operands[0] for node in stage.computed if node.kind == "take"]
    return [storage.place_of(node).buffer for node in (*stage.stored, *stage.loaded, *taken)]


def write_stage(function: Function, stage: Stage, storage: Storage, threads: int) -> None:
    if 0 in stage.shape:
        return
    rows, last = math.prod(stage.shape[:-1]), len(stage.shape) - 1
    crosses = any(node.kind == "reduce" and node.detail[1] != (last,) for node in stage.stored)
    if min(threads, rows) == 1 or crosses or stage.work < WORTH_SHARING:
        _Loop(function, stage, storage).write(0, rows)
        return
    part = Function(function.module)
    _Loop(part, stage, storage).write("%first", "%last")
    function.share(part, rows, threads, "null", 0)


class _Loop:
    def __init__(self, function: Function, stage: Stage, storage: Storage) -> None:
        self.f, self.stage, self.storage = function, stage, storage
        self.length = stage.shape[-1] if stage.shape else 1
        nodes = [*stage.loaded, *stage.computed]
        widest = max((n.dtype.itemsize for n in nodes if n.dtype.kind == "f"), default=8)
        most = function.module.target.vector_bits // 8 // widest
        self.lanes = 1 if self.length <= _SHORT_ROW else min(most, 2 ** int(math.log2(self.length)))
        self.varies: set[Node] = set()
        self.values: dict[Node, Value] = {}
        self.origins = {b: function.origin(b) for b in dict.fromkeys(buffers_of(stage, storage))}

    def write(self, first: Count, last: Count) -> None:
        width = self._strip_width()
        with self.f.counting(0, self.length, width) as start:
            end = self.f.least(self.f.linear([start], [1], width), self.length)
            self._rows(first, last, start, end)

    def _strip_width(self) -> int:
        """What every row reads, as the modes in a product, stays in the cache if rows are short."""
        places = (self.storage.place_of(node) for node in self.stage.loaded)
        shared = sum(len(p.strides) > 1 and p.strides[-1] != 0 == p.strides[-2] for p in places)
        reduces = any(node.kind == "reduce" and self._is_along(node) for node in self.stage.stored)
        if shared < _MANY_SHARED or reduces:
            return self.length
        return max(_CACHED_VECTORS // shared, 4) * self.lanes

    def _rows(self, first: Count, last: Count, start: Count, end: Count) -> None:
        f, stage = self.f, self.stage
        with f.counting(first, last) as row:
            self.row, self.starts = f.unravelled(row, stage.shape[:-1]), {}
            self._before_row()
            along = [n for n in stage.stored if n.kind == "reduce" and self._is_along(n)]
            sums = {n: self._neutral(n) for n in along}
            carried = [[each.type, each.name] for each in sums.values()]
            if self.length <= _SHORT_ROW and len(self.varies) <= _FEW_NODES:
                for index in range(self.length):
                    self._vector(index, dict(zip(along, carried, strict=True)))
            else:
                with f.counting(start, end, self.lanes, carried) as index:
                    self._vector(index, dict(zip(along, carried, strict=True)))
            for (node, own), (_, name) in zip(sums.items(), carried, strict=True):
                self._accumulate(node, self._folded(node.detail[0], own._replace(name=name)), None)

    def _before_row(self) -> None:
        """Whatever is the same all along the row is computed once, as a single number."""
        stage, self.at, self.addresses = self.stage, 0, {}
        for node in stage.loaded:
            place = self.storage.place_of(node)
            self._row_start(place, node.dtype)
            if place.strides and place.strides[-1]:
                self.varies.add(node)
            else:
                self.values[node] = self._load(place, node.dtype, 1)
        for node in stage.computed:
            if self._runs_along(node) or any(each in self.varies for each in node.operands):
                self.varies.add(node)
            else:
                self.values[node] = self._compute(node, self.values, 1)
        for node in stage.stored:
            self._row_start(self._target(node), node.dtype)
        used = [each for node in stage.computed if node in self.varies for each in node.operands]
        used += [node.operands[0] if node.kind == "reduce" else node for node in stage.stored]
        kept = {node.operands[0] if node.kind == "reduce" else node for node in stage.stored}
        self.steps = with_guards(stage.computed, kept | self.values.keys())
        self.repeated = {
            node: self._repeated(node) for node in dict.fromkeys(used) if node in self.values
        }

    def _runs_along(self, node: Node) -> bool:
        if node.kind == "iota":
            return node.detail.axis == len(node.shape) - 1
        return node.kind == "take" and bool(node.shape) and node.detail[-1] != 0

    def _repeated(self, node: Node) -> Value:
        if node.kind == "constant":
            return literal(value_of(node), node.dtype, self.lanes)
        return self.f.repeated(self.values[node], self.lanes)

    def _vector(self, index: Count, sums: dict[Node, list[str]]) -> None:
        f, stage, lanes = self.f, self.stage, self.lanes
        overlaps = self.length % lanes != 0
        self.at = f.least(index, self.length - lanes) if overlaps else index
        self.addresses, values, stored = {}, dict(self.repeated), set(stage.stored)

        for step in self.steps:
            if isinstance(step, Guard):
                self._guarded(step, values)
                continue
            if step in self.varies:
                self._fetch(step.operands[step.kind == "take" :], values)
                values[step] = self._compute(step, values, lanes)
            if step in stored:
                self._store(self._target(step), values[step])

        reductions, fresh = [node for node in stage.stored if node.kind == "reduce"], None
        if reductions and overlaps:
            start = f.repeated(Value(str(index), INDEX), lanes)
            fresh = f.operate("ge", BOOL, self._counted(self.at, 1), start)
        for node in reductions:
            self._fetch(node.operands, values)
            kind, new = node.detail[0], values[node.operands[0]]
            if node not in sums:
                self._accumulate(node, new, fresh)
                continue
            if fresh and kind in ("add", "mul"):
                new = f.operate("select", node.dtype, fresh, new, self._neutral(node))
            sums[node][1] = f.operate(kind, node.dtype, new._replace(name=sums[node][1]), new).name

    def _fetch(self, nodes: Sequence[Node], values: dict[Node, Value]) -> None:
        for node in nodes:
            if node not in values:
                values[node] = self._load(self.storage.place_of(node), node.dtype, self.lanes)

    def _guarded(self, guard: Guard, values: dict[Node, Value]) -> None:
        """If no lane needs the nodes, they are zero."""
        f, lanes = self.f, self.lanes
        self._fetch([guard.condition], values)
        bits = f.put(f"bitcast {values[guard.condition].typed} to i{lanes}")
        before, inside, after = f.block, f.name(), f.name()
        f.branch(f.put(f"icmp ne i{lanes} {bits}, {guard.value - 1}"), inside, after)
        f.begin(inside)
        # What is loaded here is not there afterwards.
        own, addresses = dict(values), dict(self.addresses)
        for node in guard.nodes:
            self._fetch(node.operands[node.kind == "take" :], own)
            own[node] = self._compute(node, own, lanes)
        f.jump(after)
        f.begin(after)
        self.addresses, members = addresses, set(guard.nodes)
        outside = (node for node in self.stage.computed if node not in members)
        for node in dict.fromkeys(x for each in outside for x in each.operands if x in members):
            choices = f"[{own[node].name}, {inside}], [zeroinitializer, {before}]"
            values[node] = own[node]._replace(name=f.put(f"phi {own[node].type} {choices}"))

    def _compute(self, node: Node, values: dict[Node, Value], lanes: int) -> Value:
        if node.kind == "constant":
            return literal(value_of(node), node.dtype)
        if node.kind == "copy":
            return values[node.operands[0]]
        if node.kind == "iota":
            start, step, axis = node.detail
            first = self.f.linear([[*self.row, self.at][axis]], [step], start)
            return self._counted(first, step) if lanes > 1 else Value(str(first), INDEX)
        if node.kind == "take":
            return self._taken(node, values, lanes)
        return self.f.operate(node.kind, node.dtype, *(values[each] for each in node.operands))

    def _counted(self, first: Count, step: int) -> Value:
        steps = Value(vector_of([step * k for k in range(self.lanes)], "i64"), INDEX, self.lanes)
        return self.f.operate(
            "add", INDEX, self.f.repeated(Value(str(first), INDEX), self.lanes), steps
        )

    def _taken(self, node: Node, values: dict[Node, Value], lanes: int) -> Value:
        f, (base, offset), step = self.f, node.operands, node.detail[-1] if node.shape else 0
        place, indices = self.storage.place_of(base), [*self.row, self.at][: len(node.shape)]
        origin, start = self.origins[place.buffer]
        first = f.moved(
            f.moved(origin, start), f.linear(indices, node.detail, place.offset), node.dtype
        )
        if offset not in self.varies:
            pointer = f.moved(first, self.values[offset].name, node.dtype)
            return self._read(pointer, node.dtype, lanes, step)
        offsets = (
            f.linear([k], [step], own.name) for k, own in enumerate(f.lanes_of(values[offset]))
        )
        return f.packed(
            [self._read(f.moved(first, k, node.dtype), node.dtype, 1, 0) for k in offsets]
        )

    def _is_along(self, reduction: Node) -> bool:
        return len(self.stage.shape) - 1 in reduction.detail[1]

    def _neutral(self, reduction: Node) -> Value:
        return literal(neutral(reduction.detail[0], reduction.dtype), reduction.dtype, self.lanes)

    def _folded(self, kind: str, value: Value) -> Value:
        while value.lanes > 1:
            halves = np.arange(value.lanes).reshape(2, -1)
            value = self.f.operate(kind, value.dtype, *(self.f.shuffled(value, k) for k in halves))
        return value

    def _accumulate(self, node: Node, new: Value, fresh: Value | None) -> None:
        """Add to what earlier rows have left in memory, if there were any."""
        f, place, (kind, axes) = self.f, self._target(node), node.detail
        if self._is_along(node):
            self.at, self.addresses = 0, {}
        if earlier := [self.row[axis] for axis in axes if axis < len(self.row)]:
            count = Value(str(f.linear(earlier, [1] * len(earlier))), INDEX)
            is_first = f.operate("eq", BOOL, count, literal(0, INDEX))
            old = self._load(place, node.dtype, new.lanes)
            both = f.operate(kind, node.dtype, old, new)
            new = new._replace(name=f.put(f"select {is_first.typed}, {new.typed}, {both.typed}"))
            new = f.operate("select", node.dtype, fresh, new, old) if fresh else new
        self._store(place, new)

    def _target(self, node: Node) -> Place:
        place = self.storage.place_of(node)
        if node.kind != "reduce":
            return place
        kept = iter(place.strides)
        axes = range(len(self.stage.shape))
        return place._replace(strides=tuple(0 if k in node.detail[1] else next(kept) for k in axes))

    def _row_start(self, place: Place, dtype: np.dtype) -> str:
        key = self.origins[place.buffer][0], place.strides[:-1], dtype.itemsize
        if key not in self.starts:
            self.starts[key] = self.f.moved(key[0], self.f.linear(self.row, key[1]), dtype)
        return self.starts[key]

    def _address(self, place: Place, dtype: np.dtype) -> str:
        """Rows of one layout share a pointer, and differ by a constant that costs nothing."""
        key = self._row_start(place, dtype), _last(place.strides), dtype.itemsize
        if key not in self.addresses:
            self.addresses[key] = self.f.moved(key[0], self.f.linear([self.at], [key[1]]), dtype)
        start = self.origins[place.buffer][1] + place.offset * dtype.itemsize
        return self.f.moved(self.addresses[key], start)

    def _load(self, place: Place, dtype: np.dtype, lanes: int) -> Value:
        return self._read(self._address(place, dtype), dtype, lanes, _last(place.strides))

    def _read(self, pointer: str, dtype: np.dtype, lanes: int, step: int) -> Value:
        f, own = self.f, Value("", stored_as(dtype), lanes)
        if lanes > 1 and step == -1:
            forwards = self._read(f.moved(pointer, 1 - lanes, dtype), dtype, lanes, 1)
            return f.shuffled(forwards, range(lanes)[::-1])
        if lanes > 1 and step != 1:
            pointers = [f.moved(pointer, k * step, dtype) for k in range(lanes)]
            return f.packed([self._read(each, dtype, 1, 0) for each in pointers])
        found = own._replace(name=f.put(f"load {own.type}, ptr {pointer}, align {dtype.itemsize}"))
        return (
            f.operate("ne", BOOL, found, literal(0, own.dtype, lanes)) if dtype == BOOL else found
        )

    def _store(self, place: Place, value: Value) -> None:
        f, pointer, step = self.f, self._address(place, value.dtype), _last(place.strides)
        if value.dtype == BOOL:
            value = f.operate("convert", stored_as(BOOL), value)
        for lane, each in enumerate([value] if step == 1 else f.lanes_of(value)):
            own = f.moved(pointer, lane * step, value.dtype)
            f.lines.append(f"store {each.typed}, ptr {own}, align {value.dtype.itemsize}")


def _last(strides: Shape) -> int:
    return strides[-1] if strides else 0
