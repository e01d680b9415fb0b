"""Refining the cells and the nodes until a field's derivatives meet their tolerances."""

import time
from typing import NamedTuple

import numpy as np

from .._convergence.grids import in_words
from .._convergence.result import method_in_words
from .._convergence.watch import Watch
from .._methods.base import AbstractMethod
from .._time.status import SolveError
from .field_errors import Errors, FieldStudy
from .field_slopes import Slopes
from .parameters import Vector

# The errors have stopped falling if so many finer grids fail to lower them by the share.
_PATIENCE, _PROGRESS = 3, 0.15
_STALLED = (
    "The error has stopped falling. The derivative may be a spike, as at a jump that no uncertain "
    "input spreads: take an integral as the field."
)


class Refined(NamedTuple):
    slopes: Slopes
    errors: Errors
    # Why this run is the last, if it misses a tolerance.
    reason: str = ""


def refined(study: FieldStudy, method: AbstractMethod, tolerances: Vector, watch: Watch) -> Refined:
    cells, last, least, idle, factor = study.grids.first, None, np.inf, 0.0, 1
    while True:
        began = time.perf_counter()
        watch.say(f"{in_words(cells)} cells, {method_in_words(method, study.rules.inputs)} ...")
        try:
            slopes = study.slopes(cells, method)
            last = Refined(slopes, study.errors(slopes, cells, method))
        except (KeyboardInterrupt, SolveError, ValueError) as error:
            if last is None:
                raise
            stopped = isinstance(error, KeyboardInterrupt)
            reason = "It was interrupted." if stopped else f"A further run failed. {error}"
            return last._replace(reason=reason)
        share = float(np.max(last.errors.whole / tolerances))
        watch.say(f"The greatest error is {share:.2g} of its tolerance.")
        if share <= 1:
            return last
        # More nodes gain nothing until they are as close as a jump is wide, so they get longer.
        if share > (1 - _PROGRESS) * least:
            idle += 1 if factor > 1 else 0.5
        least = min(least, share)
        if idle >= _PATIENCE or not np.isfinite(share):
            return last._replace(reason=_STALLED)

        factor, doublings = _next_steps(last.errors, tolerances, len(study.rules.germs))
        factor = min(factor, 2) if idle else factor
        before = study.work(cells, method)
        cells = study.grids.scaled(cells, factor)
        for _ in range(doublings):
            method = study.finer(method)
        # Much of a small run's time is compilation, which does not grow.
        foreseen = (time.perf_counter() - began) * (study.work(cells, method) / before) ** 0.7
        if watch.elapsed + foreseen > watch.max_seconds:
            return last._replace(reason=watch.out_of_time)


def _next_steps(errors: Errors, tolerances: Vector, germs: int) -> tuple[int, int]:
    """The factor on the cells, and how often to double the nodes."""
    k = np.argmax(errors.whole / tolerances)
    grid, inputs = errors.grid[k] / tolerances[k], errors.inputs[k] / tolerances[k]
    # Too few nodes inflate the grid's error too, so more of them come first.
    if inputs > grid / 2:
        return 1, 2 if inputs > 3 and germs == 1 else 1
    doublings = 2 if errors.order[k] > 0.8 and grid > 2 ** errors.order[k] else 1
    return 2**doublings, min(doublings, int(inputs / 0.3))
