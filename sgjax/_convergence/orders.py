"""The grid's error and its order, from the changes between two or three grids."""

import math
from typing import NamedTuple

import numpy as np

from .moments import Moments

# Orders that three grids show, and those to count on. What they show wavers by 0.2 at jumps.
# Between 1 and 2 they are those of a sum of both orders, of which the lower will take over.
_SMOOTH = (
    (0.0, 0.5, 0.8, 1.0, 1.5, 1.75, 2.0, 3.0, 5.0),
    (0.35, 0.6, 0.88, 1.0, 1.25, 1.5, 2.0, 2.9, 4.2),
)
_AT_JUMPS = (0.0, 0.5, 0.8, 1.0, 1.4, 2.0, 3.0), (0.35, 0.6, 0.88, 1.0, 1.08, 1.5, 1.9)
# Below this order, the results are not seen to converge.
_LEAST_ORDER = 0.25
# Along the longest axis of the coarsest grid.
_MANY_CELLS = 20
# At fewer places than this, a difference may be small by chance.
MANY_PLACES = 12


class Order(NamedTuple):
    value: float
    # Of the finest grid.
    error: float
    # As three grids show it, or None if they cannot.
    shown: float | None = None
    has_jumps: bool = True
    # Whether the values are at so few places that a change may be small by chance.
    is_erratic: bool = False

    @property
    def stalls(self) -> bool:
        return self.shown is not None and self.shown < _LEAST_ORDER and not self.is_erratic

    def at_least(self, value: float, factor: float) -> "Order":
        """For a change whose low order has another cause than the grid."""
        if value <= self.value:
            return self
        error = self.error * (factor**self.value - 1) / (factor**value - 1)
        return self._replace(value=value, error=error, shown=self.shown if value < 1 else None)


class Change(NamedTuple):
    """From one grid to another, which is so many times finer."""

    moments: Moments
    factor: float


def observed_order(
    last: Change,
    earlier: Change | None,
    bounds: tuple[float, float],
    noise: float,
    has_jumps: bool,
    erratic: bool,
    coarsest: int,
) -> Order:
    """Unless the changes stall, the order is within `bounds`. One up to `noise` is round-off."""
    size, factor = last.moments.size(), last.factor
    before = 0.0 if earlier is None else earlier.moments.size()
    if max(size, before) <= noise:
        return Order(1.0, size, earlier and 1.0, has_jumps)
    if earlier is None or not math.isfinite(size + before):
        return Order(1.0, size / (factor - 1), is_erratic=erratic)
    orders, wider = np.linspace(-2, 6, 400), earlier.factor
    falls = factor**orders * (wider**orders - 1) / (factor**orders - 1)
    shown = float(np.interp(before / size, falls, orders)) if size else orders[-1]
    order = min(float(np.interp(shown, *(_AT_JUMPS if has_jumps else _SMOOTH))), bounds[1])
    if shown >= _LEAST_ORDER and coarsest < _MANY_CELLS:
        # So few cells miss much of a wave, and so their change is too small for the order.
        order = max(order, min(1.1, bounds[1]))
    if erratic or shown >= _LEAST_ORDER:
        order = min(max(order, bounds[0]), 2.0 if erratic else math.inf)
    error, by_earlier = size / (factor**order - 1), before / (wider**order - 1) / factor**order
    if erratic:
        error = max(error, by_earlier)
    elif has_jumps and shown >= _LEAST_ORDER:
        # Each grid has its luck in where a jump lies in a cell, and two pairs have less of it.
        error = error**0.6 * by_earlier**0.4
    return Order(order, error, shown, has_jumps or min(shown, bounds[1]) < 1.5, erratic)
