"""Where a function's scratch buffers start. Those that are never needed together share memory."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from .storage import Buffer, aligned

_PAGE = 4096
# So many bytes are worth lodging in an output that is not yet written.
_LARGE = 2**16

Span = tuple[int, int]


def allocate(
    uses: Sequence[Iterable[Buffer]], overwritten: Mapping[Buffer, Buffer], outputs: list[Buffer]
) -> int:
    """Place the buffers that each task uses, and give the bytes of scratch memory that they need.

    A buffer may take the place of the one that it has `overwritten`, if that has no later use.
    """
    first = {buffer: task for task, each in reversed(list(enumerate(uses))) for buffer in each}
    last = {buffer: task for task, each in enumerate(uses) for buffer in each}
    heirs = {
        old: new
        for new, old in overwritten.items()
        if _is_scratch(old) and _is_scratch(new) and last[old] == first[new]
    }
    own = [[buffer for buffer in dict.fromkeys(each) if _is_scratch(buffer)] for each in uses]
    # By argument, or for scratch memory by None, what is taken and until which task.
    taken: dict[int | None, dict[Span, int]] = defaultdict(dict)
    most, placed = 0, set()
    for task, buffer in ((task, buffer) for task, each in enumerate(own) for buffer in each):
        if buffer in placed:
            continue
        lineage = [buffer]
        while lineage[-1] in heirs:
            lineage.append(heirs[lineage[-1]])
        # Rows a whole number of pages apart would compete for one set of the cache.
        size, until = aligned(buffer.size + (buffer.size % _PAGE == 0)), last[lineage[-1]]
        hosts = (
            each.argument
            for each in (outputs if size >= _LARGE else ())
            if first.get(each, 0) > until
            and _gap(taken[each.argument], size, task) + buffer.size <= each.size
        )
        start = _gap(taken[argument := next(hosts, None)], size, task)
        taken[argument][start, start + size] = until
        most = max(most, start + size) if argument is None else most
        for each in lineage:
            each.argument, each.start = argument, start
        placed.update(lineage)
    return most


def _is_scratch(buffer: Buffer) -> bool:
    return buffer.argument is None and buffer.data is None


def _gap(taken: dict[Span, int], size: int, task: int) -> int:
    """Where the first one starts that is large enough, at the time of this task."""
    for span in [span for span, until in taken.items() if until < task]:
        del taken[span]
    free = 0
    for start, end in sorted(taken):
        if start - free >= size:
            break
        free = end
    return free
