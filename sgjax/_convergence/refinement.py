"""The loop of `converge`: run, assess, plan, and know when to stop."""

import math
import time
from typing import NamedTuple

from .._methods.base import AbstractMethod
from .._support.accuracy import in_float32
from .._support.text import rounded
from .._time.progress import duration
from .._time.status import SolveError
from .assessment import Assessment, Assessor
from .grids import Cells, Grids, in_words, nearest_to_half, ratio
from .planning import NEAREST_GRID, Plan, Planner
from .result import Attempt, attempt_of, method_in_words
from .runs import Run, Runs
from .watch import OutOfTime, Watch

# In shares of the tolerance: an estimate passes below the first, since it may be a little low. A
# plan aims at the second, since a miss costs a whole run.
_PASS, _AIM = 0.92, 0.8
# An error below this share is of a run so wasteful that a cheaper one is worth finding.
_WASTEFUL = 0.5
# The last grid is at best so much finer than the one before, and at most the second. No other
# is more than the third.
_LAST_STEP, _LONGEST_LAST_STEP, _LONGEST_STEP = 2.0, 2.8, 3.0
# The error has stopped falling if so many runs in turn fail to lower it by the share. One more is
# allowed while they are so small, in cells times steps, that the waves may not have formed yet.
_PATIENCE, _PROGRESS, _SMALL = 2, 0.15, 2e6
_MOST_RUNS = 20
# A third grid shows only the order, so any in this range of ratios will do.
_THIRD_GRID = 1.4, 4.5


class Step(NamedTuple):
    run: Run
    found: Assessment


class Refinement:
    def __init__(
        self,
        runs: Runs,
        grids: Grids,
        start: AbstractMethod,
        tolerance: float,
        watch: Watch,
        max_bytes: float,
    ) -> None:
        self.runs, self.grids, self.tolerance = runs, grids, tolerance
        self.watch, self.max_bytes = watch, max_bytes
        self.assessor = Assessor(runs, grids.starts_rough, effort=0.6)
        self.planner = Planner(self.assessor, grids, start)
        self.history: list[Attempt] = []
        self.best: Step | None = None
        self._last: Step | None = None
        # The run that the tolerance would take.
        self._needed: Plan | None = None
        self._idle, self._steps_back, self._has_stalled = 0, 0, False

    @property
    def converged(self) -> bool:
        return self.best is not None and self._passes(self.best.found)

    def refine(self) -> str:
        """Until it ends, for the reason that it gives. Without any result, it raises instead."""
        start = self.planner.start
        plan: Plan | str = Plan(self.grids.first, start, self.runs.nodes(start), math.inf)
        try:
            while isinstance(plan, Plan):
                plan = self._next(self._attempt(plan))
            reason = plan
        except OutOfTime:
            reason = self.watch.out_of_time
        except (KeyboardInterrupt, SolveError, ValueError) as error:
            if self.best is None:
                raise
            failed = f"A further run failed. {error}"
            reason = "It was interrupted." if isinstance(error, KeyboardInterrupt) else failed
        if self.converged:
            return f"Converged to the tolerance of {self.tolerance:g}."
        return f"Not converged to the tolerance of {self.tolerance:g}. {reason}{self._outlook()}"

    def _attempt(self, plan: Plan) -> Step:
        runs, watch, last = self.runs, self.watch, self._last
        seconds = last and watch.seconds_for(last.run, plan.cells, plan.nodes)
        needed = self._needed if plan.error > self.tolerance else None
        later = last and needed and watch.seconds_for(last.run, needed.cells, needed.nodes)
        watch.announce(self._in_words(plan), seconds, later)
        started = time.perf_counter()
        runs.compile(plan.cells, plan.method)
        watch.compile_seconds = time.perf_counter() - started
        run = runs.whole(plan.cells, plan.method)
        if self.best is None:
            self.best = Step(run, Assessment.unknown(runs.rules.spans))
        half = self._coarser(run.cells, NEAREST_GRID, 1.1 * _LONGEST_STEP)
        assert half is not None
        found = self.assessor.assess(run, half, self._coarser(half, *_THIRD_GRID))
        step = Step(run, found)
        self._keep(step)
        watch.may_stop = True
        watch.say(f"The error is about {found.error:.1e}.")
        self.planner.learn(run, found, last and last.run)
        runs.forget_below(half)
        return step

    def _coarser(self, cells: Cells, least: float, most: float) -> Cells | None:
        """One that has compiled, if any will do."""
        return nearest_to_half(cells, self.runs.grids, least, most) or self.grids.halved(cells)

    def _keep(self, step: Step) -> None:
        assert self.best is not None
        last, found = self._last, step.found
        if last is not None and ratio(step.run.cells, last.run.cells) < 1.3:
            self._idle += found.error > 0.98 * last.found.error
        elif last is not None:
            falls = (
                found.error < (1 - _PROGRESS) * last.found.error or last.found.order.shown is None
            )
            self._idle = 0 if falls and not found.order.stalls else self._idle + 1
        self.history.append(attempt_of(step.run, found))
        # A finer grid's estimate overrules a coarser one's, which may have missed whole waves.
        overrules = step.run.cells != self.best.run.cells or found.error <= self.best.found.error
        if self._passes(found) or (overrules and not self.converged):
            self.best = step
        self._last = step

    def _passes(self, found: Assessment) -> bool:
        return found.error * (10 if found.order.stalls else 1) <= _PASS * self.tolerance

    def _next(self, step: Step) -> Plan | str:
        run, found = step
        aim = _AIM * self.tolerance
        if not math.isfinite(found.error):
            return "The field is not finite."
        if self.converged:
            first, wasteful = len(self.history) == 1, found.error < _WASTEFUL * self.tolerance
            if first or not wasteful or self._steps_back == 2 or step is not self.best:
                return ""
            self._steps_back += 1
            plan = self.planner.plan(run, found, 0.7 * self.tolerance)
            cheaper = self.watch.seconds_for(run, plan.cells, plan.nodes) < 0.8 * run.seconds
            # A handful of cells may have exact averages, but shows nothing of the flow.
            usable = ratio(self.grids.first, plan.cells) <= 4 and self.grids.halved(plan.cells)
            return plan if cheaper and usable else ""
        small = math.prod(run.cells) * run.steps < _SMALL
        if self._idle >= _PATIENCE + small or len(self.history) >= _MOST_RUNS:
            self._has_stalled = True
            digits = ", or below the round-off of float32" * in_float32()
            return (
                "The error has stopped falling, so no run is foreseen to reach it. The flow may "
                "not converge point by point, as a shear layer does not: take an integral of it as "
                f"the field. Or its finest waves may lie far below the grid{digits}."
            )
        if found.order.stalls:
            aim = min(aim, found.error / 1.3)
        factor = self.planner.factor_for(found, aim)
        finest = (
            math.inf if factor <= _LONGEST_LAST_STEP else min(factor / _LAST_STEP, _LONGEST_STEP)
        )
        # Too few nodes inflate the grid's error too, so more of them come first.
        if found.grid_error < 0.4 * found.error and factor > 1 and not self._is_retry:
            finest = 1.0
        # An order that is this low is no ground for a long step.
        finest = min(finest, 2.0) if found.order.stalls else finest
        plan = self.planner.plan(run, found, aim, finest)
        self._needed = plan if finest == math.inf else self.planner.guessed(run, found, aim)
        if plan.cells == run.cells and plan.nodes <= run.nodes:
            plan = self.planner.plan(run, found, min(plan.error, found.error) / 1.25)
        return self._affordable(step, plan)

    @property
    def _is_retry(self) -> bool:
        """Whether the last run had the cells of the one before."""
        return len({each.cells for each in self.history[-2:]}) < len(self.history[-2:])

    def _affordable(self, step: Step, plan: Plan) -> Plan | str:
        """The plan, or a smaller one that still gains, or the limit that forbids both."""
        (run, found), reason = step, ""
        while True:
            if self.runs.bytes_for(plan.cells, plan.method) > self.max_bytes:
                reason = f"A better run would not fit in max_bytes = {self.max_bytes:.3g}."
            elif not self.watch.has_time_for(self.watch.seconds_for(run, plan.cells, plan.nodes)):
                reason = self.watch.out_of_time
            else:
                return plan
            if (error := 1.2 * plan.error) > 0.75 * found.error:
                return reason
            plan = self.planner.plan(run, found, error)._replace(error=error)

    def _outlook(self) -> str:
        assert self.best is not None
        run, found = self.best
        if self._has_stalled or not math.isfinite(found.error):
            return ""
        plan = self._needed or self.planner.guessed(run, found, _AIM * self.tolerance)
        seconds = self.watch.seconds_for(run, plan.cells, plan.nodes)
        size = self.runs.results_bytes(plan.cells, plan.nodes)
        return (
            f" It would take about {in_words(plan.cells)} cells and {rounded(plan.nodes)} nodes: "
            f"{duration(seconds)} and {size:.1e} bytes."
        )

    def _in_words(self, plan: Plan) -> str:
        method = method_in_words(plan.method, self.runs.rules.inputs)
        return f"{in_words(plan.cells)} cells, {plan.nodes:,} nodes ({method})"
