"""How errors add up, and how they change with the grid and the nodes.

The constants are fitted to shock tubes, and checked by experiments/error_estimates.py.
"""

import math
from collections.abc import Iterable

from .orders import Order

# Errors of different causes overlap in part, so they add up between a sum and a root of squares.
_POWER = 1.45
# Beyond this share of the grid's blur, that of the nodes sees jumps as sharp, and grows no more.
_SHARP = 0.45
# That of Sobol points falls with this power of their number, on jumps in a few inputs.
SOBOL_ORDER = 0.75


def combined(errors: Iterable[float]) -> float:
    errors = list(errors)
    greatest = max(errors, default=0.0)
    if not 0 < greatest < math.inf:
        return greatest
    return greatest * sum((each / greatest) ** _POWER for each in errors) ** (1 / _POWER)


def remainder(whole: float, part: float) -> float:
    """What combines with `part` to `whole`."""
    return whole * (1 - (part / whole) ** _POWER) ** (1 / _POWER) if part < whole else 0.0


def on_finer_grid(input_error: float, blur: float, order: Order, factor: float) -> float:
    """The error of the same nodes on a grid so much finer.

    A grid smears a jump that moves, and so hides how few nodes follow it. `blur` is the
    scale of the error that it makes there.
    """
    roughness, steps = 1 if order.has_jumps else min(max(2 - order.value, 0), 1), 4
    for _ in range(steps if blur and input_error else 0):
        hidden = 1 / (1 + min(input_error / blur / _SHARP, 1e6) ** 2)
        input_error *= factor ** (roughness * hidden / steps)
        blur /= factor ** ((1 if order.has_jumps else order.value) / steps)
    return input_error
