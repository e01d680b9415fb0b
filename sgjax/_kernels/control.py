"""The code of each kind of call. Each compiles its bodies first, to learn their needs."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Protocol

from .calls import Body, Branch, ForEach, Product, Repeat, Use
from .function import WORTH_SHARING, Count, Function
from .graph import Graph, Node, Shape
from .instructions import type_of
from .products import write_product
from .runtime import TILE
from .storage import Buffer, Storage
from .tiles import Strided, Tile

# For the work of a `while_loop`, which decides only whether threads share it.
_USUAL_ROUNDS = 100
# With so many lines each, threads finish nearly together. An array of so many entries is large.
_PER_THREAD, _LARGE = 8, 2**14


class Compiled(NamedTuple):
    name: str
    scratch: int
    work: int
    # The inputs that it takes.
    reads: tuple[int, ...]


class Compiler(Protocol):
    def __call__(
        self, graph: Graph, inputs: Mapping[int, Shape], outputs: Mapping[int, Shape], threads: int
    ) -> Compiled: ...


class Call(NamedTuple):
    buffers: list[Buffer]
    work: int
    write: Callable[[Function], None]
    # Pairs of a result, and an operand whose place it could take.
    overwritten: Sequence[tuple[Buffer, Buffer]] = ()


Arrays = dict[int, Strided]


def prepare_call(node: Node, use: Use, storage: Storage, compiler: Compiler, threads: int) -> Call:
    def array(own: Node) -> Strided:
        return Strided(storage.place_of(own), own.shape, own.dtype)

    def compiled(
        body: Body, given: Mapping[int, Shape], wanted: Mapping[int, Shape], threads: int = threads
    ) -> Compiled:
        """Its `reads` then number the call's operands."""
        inputs = {k: given[operand] for k, operand in enumerate(body.operands) if operand in given}
        found = compiler(body.graph, inputs, wanted, threads)
        return found._replace(reads=tuple(body.operands[k] for k in found.reads))

    operands = {k: array(node.operands[k]) for k in use.operands}
    results = {k: array(each) for k, each in use.results.items()}
    if isinstance(node.detail, ForEach):
        call = _for_each(node.detail, operands, results, compiled, threads)
    elif isinstance(node.detail, Product):
        call = _product(operands[0], operands[1], results[0])
    elif isinstance(node.detail, Branch):
        call = _branch(node.detail, operands, results, compiled)
    else:
        call = _repeat(node.detail, operands, results, compiled)
    call.buffers.extend(each.place.buffer for each in (*operands.values(), *results.values()))
    return call


def _strides(arrays: Arrays, skipped: int = 0) -> dict[int, Shape]:
    return {k: each.place.strides[skipped:] for k, each in arrays.items()}


def _start(f: Function, buffer: Buffer) -> str:
    return f.moved(*f.origin(buffer))


def _product(*arrays: Strided) -> Call:
    (rows, terms), (_, columns) = arrays[0].shape, arrays[1].shape

    def write(f: Function) -> None:
        pointers, strides = [each.pointer(f) for each in arrays], [x.place.strides for x in arrays]
        write_product(f, pointers, strides, (rows, terms, columns), arrays[0].dtype)

    return Call([], rows * terms * columns, write)


def _branch(branch: Branch, operands: Arrays, results: Arrays, compiled: Callable) -> Call:
    """The first branch leaves an operand that lies in a result's place. The others copy it."""
    places = [each.place for each in operands.values()]
    changed = {k: each for k, each in results.items() if each.place not in places}
    targets = [changed, *[results] * (len(branch.bodies) - 1)]
    bodies = list(
        map(compiled, branch.bodies, [_strides(operands)] * len(targets), map(_strides, targets))
    )
    overwritten = [each.place for k, each in results.items() if k not in changed]
    copies = {k: Buffer(each.bytes) for k, each in operands.items() if each.place in overwritten}
    scratch = Buffer(max(each.scratch for each in bodies))

    def write(f: Function) -> None:
        own, labels, after = type_of(operands[0].dtype), [f.name() for _ in bodies], f.name()
        choice = f.put(f"load {own}, ptr {operands[0].pointer(f)}")
        cases = " ".join(f"{own} {k}, label {label}" for k, label in enumerate(labels[:-1]))
        f.lines.append(f"switch {own} {choice}, label {labels[-1]} [{cases}]")
        for body, label, wanted in zip(bodies, labels, targets, strict=True):
            f.begin(label)
            given = {k: operands[k].pointer(f) for k in body.reads}
            for k in (k for k in given if k in copies and wanted is results):
                _move(f, copy := _start(f, copies[k]), given[k], operands[k].bytes)
                given[k] = copy
            f.run(
                body.name,
                [*given.values(), *(x.pointer(f) for x in wanted.values())],
                _start(f, scratch),
            )
            f.jump(after)
        f.begin(after)

    return Call([scratch, *copies.values()], max(each.work for each in bodies), write)


def _move(f: Function, target: str, source: str, size: int) -> None:
    f.run_library(
        "llvm.memmove.p0.p0.i64", f"ptr {target}", f"ptr {source}", f"i64 {size}", "i1 false"
    )


def _repeat(loop: Repeat, operands: Arrays, results: Arrays, compiled: Callable) -> Call:
    """What it carries goes back and forth between its result and a spare buffer."""
    first_sliced = loop.constants + loop.carried
    given = {k: a.place.strides[k >= first_sliced :] for k, a in operands.items()}
    wanted = {k: a.place.strides[k >= loop.carried :] for k, a in results.items()}
    body = compiled(loop.body, given, wanted)
    test = loop.test and compiled(loop.test, given, {0: ()})
    spares = {k: Buffer(each.bytes) for k, each in results.items() if k < loop.carried}
    scratch, verdict = Buffer(max(body.scratch, test.scratch if test else 0)), Buffer(1)

    def write(f: Function) -> None:
        starts = {k: operands[loop.constants + k].pointer(f) for k in spares}
        before, head, inside, after, count = f.block, *(f.name() for _ in range(4))
        now = {loop.constants + k: f.name() for k in spares}
        f.jump(head)
        f.begin(head)
        at = len(f.lines)
        index = f.linear([count], [-1], loop.length - 1) if loop.backwards else count

        def arguments(own: Compiled) -> list[str]:
            return [
                now.get(k) or operands[k].pointer(f, *[index] * (k >= first_sliced))
                for k in own.reads
            ]

        if test:
            f.run(test.name, [*arguments(test), _start(f, verdict)], _start(f, scratch))
            flag = f.put(f"load i8, ptr {_start(f, verdict)}")
            f.branch(f.put(f"icmp ne i8 {flag}, 0"), inside, after)
        else:
            f.branch(f.put(f"icmp slt i64 {count}, {loop.length}"), inside, after)
        f.begin(inside)
        # A known number of rounds ends in the result.
        to_spare = f.put(f"trunc i64 {f.linear([count], [1], loop.length + 1)} to i1")
        later = {
            k: f.put(f"select i1 {to_spare}, ptr {_start(f, spares[k])}, ptr {each.pointer(f)}")
            if k in spares
            else each.pointer(f, index)
            for k, each in results.items()
        }
        f.run(body.name, [*arguments(body), *later.values()], _start(f, scratch))
        following = f.put(f"add i64 {count}, 1")
        f.jump(head)
        f.lines[at:at] = [f"{count} = phi i64 [0, {before}], [{following}, {f.block}]"] + [
            f"{now[loop.constants + k]} = phi ptr [{starts[k]}, {before}], [{later[k]}, {f.block}]"
            for k in spares
        ]
        f.begin(after)
        for k in spares if test or not loop.length else ():
            _move(f, results[k].pointer(f), now[loop.constants + k], results[k].bytes)

    work = body.work * (_USUAL_ROUNDS if test else loop.length)
    return Call([scratch, verdict, *spares.values()], work, write)


def _for_each(
    each: ForEach, operands: Arrays, results: Arrays, compiled: Callable, threads: int
) -> Call:
    sizes, mapped = each.sizes, len(each.sizes)
    for k, (place, shape, dtype) in results.items():
        strides, shape = (
            tuple(own[axis] for axis in each.orders[k]) for own in (place.strides, shape)
        )
        results[k] = Strided(place._replace(strides=strides), shape, dtype)
    # Results are numbered from -1 down, beside the operands.
    arrays, tiles, used = operands | {~k: own for k, own in results.items()}, {}, 0
    for k, array in arrays.items():
        if Tile.suits(array, mapped):
            tiles[k] = Tile(array, mapped, used)
            used = tiles[k].end
    strides = _strides(arrays, mapped) | {k: tile.strides for k, tile in tiles.items()}
    width = TILE if tiles else 1
    groups = (*sizes[:-1], -(-sizes[-1] // width))
    count = math.prod(groups)

    # Threads share the lines if those divide well, and otherwise large work within each.
    largest = max((node.size for node in each.body.graph.nodes), default=0)
    is_uneven = count % threads and count < _PER_THREAD * threads
    within = threads if is_uneven and largest >= _LARGE else 1
    body = compiled(each.body, strides, {k: strides[~k] for k in results}, within)
    work, own_bytes = body.work * math.prod(sizes), used + body.scratch
    threads = min(threads, count) if within == 1 and work >= WORTH_SHARING else 1
    scratch = Buffer(threads * own_bytes)

    def write_range(f: Function, own: str, first: Count, last: Count, frame: str) -> None:
        with f.counting(first, last) as number:
            *outer, group = f.unravelled(number, groups)
            start = f.linear([group], [width])
            lines = f.least(f.linear([start], [-1], sizes[-1]), width) if tiles else 1
            for tile in (tile for k, tile in tiles.items() if k >= 0):
                tile.move(f, own, [*outer, start], lines, inwards=True)
            with f.counting(0, lines) as line:
                index = [*outer, f.linear([line], [1], start)]
                pointers = [
                    tiles[k].line(f, own, line) if k in tiles else arrays[k].pointer(f, *index)
                    for k in (*body.reads, *(~k for k in results))
                ]
                f.run(body.name, pointers, f.moved(own, used), frame)
            for tile in (tile for k, tile in tiles.items() if k < 0):
                tile.move(f, own, [*outer, start], lines, inwards=False)

    def write(f: Function) -> None:
        if count and threads == 1:
            write_range(f, _start(f, scratch), 0, count, "%frame")
        elif count:
            write_range(part := Function(f.module), "%own", "%first", "%last", "null")
            f.share(part, count, threads, _start(f, scratch), own_bytes)

    return Call([scratch], work, write, _in_place(arrays, tiles))


def _in_place(arrays: Arrays, tiles: Mapping[int, Tile]) -> list[tuple[Buffer, Buffer]]:
    """A tile is read whole before any is written, so a result may replace an operand like it."""
    readers = Counter(each.place.buffer for each in arrays.values())
    free, pairs = defaultdict(list), []
    for k, ((buffer, *layout), *kind) in ((k, arrays[k]) for k in tiles):
        alike = free[buffer.size, *layout, *kind]
        if readers[buffer] == 1 and k >= 0:
            alike.append(buffer)
        elif readers[buffer] == 1 and alike and buffer.size == arrays[k].bytes:
            pairs.append((buffer, alike.pop(0)))
    return pairs
