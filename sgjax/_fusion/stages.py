"""Cutting the work of a pass into kernels that the compiler still vectorises."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from .graph import Operation, Value
from .kinds import is_arithmetic, is_costly, needed_for

# XLA refuses to fuse a value that is read under more than 15 indices.
_MOST_RESULTS = 15
# LLVM vectorises a kernel with several results only if it has at most about so many instructions.
_MOST_INSTRUCTIONS = 340
# A derivative's kernel has many more results, and near that limit ran three times slower.
_MOST_IN_A_DERIVATIVE = 260
# A stage ends so many before that, since its last operation may bring others with it.
_ROOM = 20
# After so many operations that each wait for the last, a core no longer overlaps two entries.
_LONGEST_CHAIN = 45
# A value that a later kernel needs is stored, if it takes more instructions to compute again.
_MOST_REPEATED = 24


class Stages:
    """An adjoint has dozens of results, which would each repeat nearly all of its work.

    So long work is cut in the order of its trace, and each stage stores what later ones share.
    """

    def __init__(self, operations: list[Operation]) -> None:
        is_derivative = any(each.name == "add_any" for each in operations)
        self.most = _MOST_IN_A_DERIVATIVE if is_derivative else _MOST_INSTRUCTIONS
        self.stored: set[Value] = set()
        # By value, the arithmetic on it that no kernel has done yet.
        self.waiting: dict[Value, set[Operation]] = defaultdict(set)
        for operation in filter(is_arithmetic, operations):
            for value in operation.inputs:
                self.waiting[value].add(operation)

    def kernels_for(self, values: list[Value]) -> Iterator[list[Value]]:
        """For values of one shape, in the order in which they are to run."""
        for stage in self._cut(needed_for(values, self.is_stored)):
            for operation in stage:
                for value in operation.inputs:
                    self.waiting[value].discard(operation)
            results: list[Value] = []
            for value in (each.outputs[0] for each in stage):
                shared = self.waiting[value] and value.shape == values[0].shape
                if value in values or (shared and self._cost(value, results) > _MOST_REPEATED):
                    results.append(value)
            yield from self._within_limits(results)
            self.stored.update(results)

    def is_stored(self, value: Value) -> bool:
        """By these stages, or before the branch that they are in."""
        return value.stored or value in self.stored

    def _cut(self, work: set[Operation]) -> Iterator[list[Operation]]:
        stage, whole, size, chains = [], set(), _Size(), {}
        for operation in sorted(work, key=lambda each: each.number):
            more = needed_for(
                operation.outputs, lambda v, w=whole: self.is_stored(v) or v.source in w
            )
            stage.append(operation)
            whole |= more
            waits = max((chains.get(each.source, 0) for each in operation.inputs), default=0)
            chains[operation] = waits + is_arithmetic(operation) + 4 * is_costly(operation)
            if size.add(more) >= self.most - _ROOM or chains[operation] > _LONGEST_CHAIN:
                yield stage
                stage, whole, size, chains = [], set(), _Size(), {}
        yield stage

    def _cost(self, value: Value, also_stored: list[Value]) -> int:
        return _Size().add(needed_for([value], lambda v: self.is_stored(v) or v in also_stored))

    def _within_limits(self, values: list[Value]) -> list[list[Value]]:
        """Each value joins the kernel with room that has most of its work, or starts another."""
        kernels: list[tuple[list[Value], set[Operation]]] = []
        needs = {value: needed_for([value], self.is_stored) for value in values}
        if len(values) <= _MOST_RESULTS and self._fits(set().union(*needs.values())):
            return [values] if values else []
        for value in sorted(values, key=lambda each: -len(needs[each])):
            fitting = (
                (own, work)
                for own, work in kernels
                if len(own) < _MOST_RESULTS and self._fits(work | needs[value])
            )
            own, work = max(
                fitting, key=lambda each: len(each[1] & needs[value]), default=([], set())
            )
            if not own:
                kernels.append((own, work))
            own.append(value)
            work |= needs[value]
        return [own for own, _ in kernels]

    def _fits(self, work: set[Operation]) -> bool:
        return _Size().add(work) <= self.most


class _Size:
    """A kernel's arithmetic and loads. A costly operation counts as four."""

    def __init__(self) -> None:
        self.values: set[Value] = set()
        self.extra = 0

    def add(self, work: Iterable[Operation]) -> int:
        for operation in filter(is_arithmetic, work):
            self.values.update(v for v in operation.inputs + operation.outputs if len(v.shape) > 1)
            self.extra += 3 * is_costly(operation)
        return len(self.values) + self.extra
