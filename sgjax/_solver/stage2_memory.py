"""Stage 2: refusing a run that is too large, before it allocates anything."""

import math

from .._support.checks import above, as_number, enforce
from .._support.numerics import precision
from .stage1_request import Request


def plan_batches(request: Request, max_bytes: float, on_cpu: bool, keeps_state: bool) -> int:
    """How many blocks run at once, if the run fits in memory."""
    enforce([above("max_bytes", as_number(max_bytes, "max_bytes"), 0)])
    inputs, signature, method, scheme, shape, times, recording, _ = request
    cells, outputs = math.prod(shape), times.size
    blocks, nodes, modes, tables = size = method.size(inputs)
    at_once = method.blocks_at_once(size, cells, on_cpu)
    working = at_once * scheme.working_numbers(nodes, modes, cells, signature.conserved)
    fields = len(signature.fields) + len(recording.peaks)
    stored = nodes if scheme.stores_nodal_values(signature.kind) else modes
    results = (fields * outputs + signature.conserved * keeps_state) * blocks * stored * cells
    if gauges := recording.gauges:
        results += 3 * fields * gauges.times.size * blocks * nodes * len(gauges.points)
    values = 2 * blocks * nodes * (len(inputs.germs) + 1)
    needed = (working + results + values + tables) * precision().dtype.itemsize
    if needed > float(max_bytes):
        basis = f" for {_rounded(blocks * modes)} modes" if modes > 1 else ""
        remedy = (
            f"{method.cheaper()}. Or give minor inputs as numbers, take"
            if inputs.random
            else "Take"
        )
        by_axis = " by ".join(map(str, shape))
        raise ValueError(
            f"{type(method).__name__} on {len(inputs.germs)} uncertain numbers has "
            f"{_rounded(blocks * nodes)} nodes{basis}. With {by_axis} cells and {outputs} output "
            f"times that needs about {_rounded(needed)} bytes, and max_bytes is {max_bytes:.3g}. "
            f"{remedy} fewer cells, or raise max_bytes."
        )
    return at_once


def _rounded(count: int) -> str:
    """Also for counts that no float can hold."""
    if count < 10**6:
        return f"{count:,}"
    exponent, fraction = divmod(math.log10(count), 1)
    return f"{10**fraction:.1f}e+{exponent:.0f}"
