"""A run's error, from the same method on coarser grids and a finer rule on the first of them.

With U the run, V the same method on the coarser grid and R the finer rule there, the error is

    | (V - R) + (U - V) / (r^p - 1) |

for grids in the ratio r and a scheme of order p. At jumps r^p is about 2, which leaves |U - R|.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._methods.collocation import Collocation
from .._methods.galerkin import Galerkin
from .._methods.sampling import AbstractSampling
from .._support.numerics import precision
from .comparison import finer_than, has_jumps, like, smearing
from .grids import Cells, ratio
from .laws import SOBOL_ORDER, combined, on_finer_grid, remainder
from .lines import Lines, find_anchors
from .moments import Moments, Terms
from .node_sets import Size
from .orders import Change, Order, observed_order
from .reference import Reference, reference
from .runs import Run, Runs

# A reference may be off by this share of the run's error, which adds little to the estimate.
_DOUBT = 0.4


class Assessment(NamedTuple):
    error: float
    grid_error: float
    input_errors: dict[str, float]
    order: Order
    # On the coarser grid: the lines, the reference, and the method's distance from it.
    lines: Lines | None = None
    reference: Reference | None = None
    distance: float = 0.0
    # There too, the scale of the error that it makes at a jump.
    blur: float = 0.0

    @staticmethod
    def unknown(names: Iterable[str]) -> "Assessment":
        order = Order(1.0, math.inf)
        return Assessment(math.inf, math.inf, dict.fromkeys(names, math.inf), order)


class Assessor:
    """`effort` is what a reference may cost, as a share of the run."""

    def __init__(self, runs: Runs, effort: float) -> None:
        self.runs, self.effort = runs, effort
        self._lines: dict[Cells, Lines] = {}
        self._anchors: np.ndarray | None = None

    def lines_on(self, cells: Cells, order: Order) -> Lines:
        if self._anchors is None:
            self._anchors = find_anchors(self.runs, min(self.runs.grids))
        if cells not in self._lines:
            self._lines[cells] = Lines(self.runs, cells, self._anchors)
        self._lines[cells].has_jumps = order.has_jumps
        return self._lines[cells]

    def assess(self, run: Run, half: Cells, quarter: Cells | None) -> Assessment:
        coarse, factor = self.runs.again(run, half), ratio(run.cells, half)
        change, earlier = _change(run.terms, run.cells, coarse, half), None
        if quarter is not None:
            earlier = _change(coarse, half, self.runs.again(run, quarter), quarter)
        moments, highest = coarse.moments(), self.runs.request.scheme.highest_order
        noise = 8 * float(precision().eps) * math.sqrt(run.steps + 1) * moments.size()
        order = observed_order(
            change, earlier, has_jumps(run.terms, coarse, factor), highest, noise
        )
        if not math.isfinite(order.error):
            return Assessment.unknown(self.runs.rules.spans)
        if not self.runs.rules.germs:
            return Assessment(order.error, order.error, {}, order)

        lines = self.lines_on(half, order)
        best, parts = self._reference(run, lines, max(order.error, noise), factor)
        off, size = moments.minus(best.moments), change.moments.size()
        if order.value > 2 and off.size():
            # The coarser grid's own error, far above the run's, does not vary smoothly with inputs.
            kinks = 0.08 * min(order.value - 2, 1) * order.error * factor**order.value
            off = Moments(*(each * remainder(off.size(), kinks) / off.size() for each in off))
        hidden = finer_than(run.terms.moments(), best.moments, factor)
        from_inputs = combined([off.size(), hidden])
        if size:
            # A finer grid shows more of too few nodes, which passes for a low order.
            order = order.at_least(
                float(np.interp(from_inputs / size, (0.25, 0.6), (0, 1))), factor
            )
        share = order.error / size if size else 0.0
        seen = Moments(*(a + share * b for a, b in zip(off, change.moments, strict=True))).size()
        # The two parts may cancel, but are not known well enough to count on much of that.
        error = max(combined([seen, hidden]), 0.9 * order.error, 0.8 * from_inputs)
        blur = max(order.error * factor**order.value, smearing(coarse, run.terms) * order.has_jumps)
        sizes = self.runs.rules.sizes_of(run.method)
        moved = combined(
            parts[name] for name in parts if lines.is_rough(name) and sizes[name].nodes > 1
        )
        growth = on_finer_grid(off.size(), blur, order, factor) - off.size()
        grown = off.size() + growth * (
            moved / total if (total := combined(parts.values())) else 0.0
        )
        error = max(error, 0.85 * combined([0.7 * order.error, grown]))
        from_inputs = min(max(grown, from_inputs), error)
        from_grid = min(max(remainder(error, from_inputs), 0.7 * order.error), order.error, error)
        scale = from_inputs / total if total else 0.0
        by_input = {name: scale * part for name, part in parts.items()}
        return Assessment(error, from_grid, by_input, order, lines, best, off.size(), blur)

    def _reference(
        self, run: Run, lines: Lines, grid_error: float, factor: float
    ) -> tuple[Reference, dict[str, float]]:
        """With weights by which the inputs share the blame."""
        rules, method = self.runs.rules, run.method
        sizes = {k: rules.fitted(k, size) for k, size in rules.sizes_of(method).items()}
        lines.measure(sizes, math.inf)
        spreads = {name: lines.error(name, Size(1)) for name in sizes}

        def parts() -> dict[str, float]:
            if isinstance(method, AbstractSampling):
                return {name: each * run.nodes**-SOBOL_ORDER for name, each in spreads.items()}
            return {name: lines.error(name, size) for name, size in sizes.items()}

        def accuracy() -> float:
            return _DOUBT * combined([grid_error, *parts().values()])

        lines.measure(sizes, accuracy() / len(sizes) ** 0.5)
        # A Galerkin node costs about as much again in projections.
        work = (
            run.nodes
            * factor ** (len(run.cells) + 1)
            * (1.5 if isinstance(method, Galerkin) else 1)
        )
        most_nodes = max(self.effort * work, 16 * len(rules.germs))
        best = reference(
            lines, sizes if isinstance(method, Collocation) else None, accuracy(), most_nodes
        )
        # What no line explains, such as a dropped product or a limiter's work, goes by the spreads.
        return best, {name: part + 1e-3 * spreads[name] for name, part in parts().items()}


def _change(fine: Terms, cells: Cells, coarse: Terms, coarser: Cells) -> Change:
    moments = like(fine, cells, coarse).moments().minus(coarse.moments())
    return Change(moments, ratio(cells, coarser))
