"""Each input's error by its number of nodes, from runs along it with the others held still."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from .grids import Cells
from .moments import Field, Moments
from .node_sets import NodeSet, Size
from .orders import Order
from .runs import Runs

# A line has at least these rules. The last reaches 95% of a range, or 2.9 standard deviations.
_LEAST = Size(1), Size(2), Size(3), Size(5)
_MOST_NODES = 2**14
# From two points to three, the error falls by more than this unless a jump moves.
_FAST_DECAY = 6.0


def sizes_in_turn(rough: bool) -> Iterator[Size]:
    """Gauss's rules, and then elements. Those come early, and with few points, at a jump."""
    points = 2 if rough else 8
    yield from map(Size, (1, 2, 3) if rough else (1, 2, 3, 4, 5, 6, 8, 10, 12))
    yield from (Size(points, elements) for elements in (2, 3))
    yield from (Size(points, k << power) for power in itertools.count() for k in (4, 5, 6))


class Lines:
    """On one grid. A vector has a line along each of its germs, and they count together."""

    def __init__(self, runs: Runs, cells: Cells, anchors: np.ndarray) -> None:
        self.runs, self.rules, self.cells, self.anchors = runs, runs.rules, cells, anchors
        self.names, self.order = list(self.rules.spans), Order(1.0, math.inf)
        # The sums, over an input's germs, of the lines' means and variances.
        self._found: dict[str, dict[Size, tuple[Field, Field]]] = {k: {} for k in self.names}
        self._curves: dict[str, dict[Size, float]] = {}

    def measure(self, sizes: Mapping[str, Size], accuracy: float) -> None:
        """At these sizes, and on until each line's own error is within `accuracy`."""
        self._run(
            (name, each)
            for name, size in sizes.items()
            for each in (*_LEAST[: 3 if size.nodes > 3 else 4], size)
        )
        self._run(
            (name, self._beyond(name))
            for name in self.names
            if self.finest(name).nodes < 1.3 * sizes[name].nodes
        )
        while coarse := [
            name
            for name in self.names
            if self.error(name, finest := self.finest(name)) > accuracy
            and finest.nodes < min(self._beyond(name).nodes, _MOST_NODES)
        ]:
            self._run((name, self._beyond(name)) for name in coarse)

    def sizes(self, name: str) -> list[Size]:
        """Those that have run, by their nodes."""
        return sorted(self._found[name], key=lambda size: (size.nodes, -size.elements))

    def finest(self, name: str) -> Size:
        return self.sizes(name)[-1]

    def is_rough(self, name: str) -> bool:
        """Whether the input moves a jump."""
        curve = self._curve(name)
        late = curve.get(Size(3), 0) * self.order.has_jumps
        if self.order.is_erratic:
            # A few places do not show whether there are jumps, and any rule may be right by chance.
            late = max(
                (e * size.nodes / 3 for size, e in curve.items() if size.nodes > 2), default=0
            )
        return late * _FAST_DECAY > curve.get(Size(2), 0)

    def is_centred(self, name: str) -> bool:
        span = self.rules.spans[name]
        return bool((self.anchors[span] == _centre(self.runs)).all())

    def correction(self, name: str, size: Size) -> tuple[Field, Field]:
        """What the finest rule adds to the mean and the variance of this one."""
        fine, coarse = self._found[name][self.finest(name)], self._found[name][size]
        return fine[0] - coarse[0], fine[1] - coarse[1]

    def spread(self) -> float:
        """The mean std, if the inputs act apart."""
        return float(np.sqrt(self._variance()).mean())

    def error(self, name: str, size: Size) -> float:
        """As measured, or else by a power of the nodes through the nearest measurements."""
        curve = self._curve(name)
        if size in curve or not curve or self.rules.is_exact(name, size):
            return curve.get(size, 0.0)
        if self.order.is_erratic and self.is_rough(name):
            # No one measurement tells much, but a jump's error falls as the nodes grow.
            recent = [(each.nodes, e) for each, e in curve.items() if each.nodes > 1][-3:]
            return max(e * (n / size.nodes) ** (1.5 if n < size.nodes else 1) for n, e in recent)
        nodes, errors = np.log([(each.nodes, max(e, 1e-300)) for each, e in curve.items()]).T
        # A rule may be right by luck, but then its neighbours are not.
        errors, beyond = np.maximum.accumulate(errors[::-1])[::-1], math.log(size.nodes) - nodes[-1]
        if beyond <= 0:
            return math.exp(np.interp(math.log(size.nodes), nodes, errors))
        before = max(np.searchsorted(nodes, nodes[-1] - 0.25) - 1, 0)
        slope = (errors[before] - errors[-1]) / max(nodes[-1] - nodes[before], 0.25)
        return math.exp(errors[-1] - beyond * min(max(slope, 1), 2 if self.is_rough(name) else 6))

    def _curve(self, name: str) -> dict[Size, float]:
        """The error of each rule but the finest."""
        if name not in self._curves:
            fine = Moments(0.0 * (variance := self._variance()), np.sqrt(variance))
            self._curves[name] = {
                size: fine.distance(fine.shifted(*(-each for each in self.correction(name, size))))
                for size in self.sizes(name)[:-1]
            }
        return self._curves[name]

    def _variance(self) -> Field:
        return np.sum([self._found[name][self.finest(name)][1] for name in self.names], axis=0)

    def _beyond(self, name: str) -> Size:
        """Few sizes serve, since each compiles its rule."""
        least = 1.5 * self.finest(name).nodes
        doubling = (s for s in sizes_in_turn(self.is_rough(name)) if s.elements.bit_count() == 1)
        return self.rules.fitted(name, next(size for size in doubling if size.nodes >= least))

    def _run(self, wanted: Iterable[tuple[str, Size]]) -> None:
        rules = self.rules
        fitted = dict.fromkeys((name, rules.fitted(name, size)) for name, size in wanted)
        lines = [
            (name, size, germ)
            for name, size in fitted
            if size not in self._found[name]
            for germ in range(rules.spans[name].start, rules.spans[name].stop)
        ]
        along = [(self.anchors[germ], germ, size) for _, size, germ in lines]
        for (name, size, _), line in zip(lines, _along(self.runs, self.cells, along), strict=True):
            mean, variance = self._found[name].get(size, (0.0, 0.0))
            self._found[name][size] = mean + line.mean, variance + line.std**2
            self._curves = {}


def find_anchors(runs: Runs, cells: Cells) -> np.ndarray:
    """For each germ, where the others are held: at their means, unless that hides its effect.

    So it does in a product, or for an input that matters only once another is high.
    """
    count, centre = len(runs.rules.germs), _centre(runs)
    if count == 1:
        return centre[None]
    # Unequal scores keep a sum or a difference of inputs from vanishing too.
    scores = np.linspace(0.8, 1.3, count) * np.where(np.arange(count) % 3 == 2, -1, 1)
    choices = np.array([centre, *runs.rules.germs_at(np.array([scores, -scores]))])
    lines = [(anchor, germ, Size(2)) for germ in range(count) for anchor in choices]
    spreads = np.reshape([each.std.mean() for each in _along(runs, cells, lines)], (count, 3))
    return choices[np.argmax(spreads * [2, 1, 1], axis=1)]


def _centre(runs: Runs) -> np.ndarray:
    return np.array([runs.rules.along(k, Size(1))[0].item() for k in range(len(runs.rules.germs))])


def _along(runs: Runs, cells: Cells, lines: list[tuple[np.ndarray, int, Size]]) -> list[Moments]:
    """Each line has its anchor, its germ and its size."""
    if not lines:
        return []
    parts, weights = [], []
    for anchor, germ, size in lines:
        points, own = runs.rules.along(germ, size)
        parts.append(np.tile(anchor, (points.size, 1)))
        parts[-1][:, germ] = points.ravel()
        weights.append(own.ravel())
    rows = np.split(
        runs.rules.rows_at(np.concatenate(parts)), np.cumsum(list(map(len, parts)))[:-1]
    )
    return [each.moments() for each in runs.probe_evenly(cells, list(map(NodeSet, rows, weights)))]
