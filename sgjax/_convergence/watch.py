"""A study's clock, what it foresees of its cost, and what it says meanwhile."""

import math
import sys
import time

from .._support.text import printable
from .._time.progress import ProgressBar, duration
from .grids import Cells, ratio
from .runs import Run

# A run's estimate and the plan for the next take about so much longer than the run alone.
_WITH_ESTIMATE = 2.0
# A shorter run gets no bar.
_BAR_SECONDS = 3.0


class OutOfTime(Exception):
    pass


class Watch:
    def __init__(self, max_seconds: float, progress: bool) -> None:
        self.max_seconds, self.progress, self.started = max_seconds, progress, time.perf_counter()
        # Until there is a result to give, the time may run over.
        self.may_stop, self.compile_seconds = False, 0.0
        self._bar: ProgressBar | None = None

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    @property
    def out_of_time(self) -> str:
        return f"A better run would not end within max_seconds = {self.max_seconds:g}."

    def seconds_for(self, run: Run, cells: Cells, nodes: int) -> float:
        """Those of another run, by this one's."""
        work = math.prod(cells) / math.prod(run.cells) * ratio(cells, run.cells) * nodes / run.nodes
        return run.seconds * work

    def has_time_for(self, seconds: float) -> bool:
        return self.elapsed + self.compile_seconds + _WITH_ESTIMATE * seconds <= self.max_seconds

    def say(self, words: str) -> None:
        if self.progress:
            print(printable(words), file=sys.stderr, flush=True)

    def announce(self, words: str, seconds: float | None, to_the_end: float | None) -> None:
        self._bar = ProgressBar() if self.progress and (seconds or 0) > _BAR_SECONDS else None
        cost = "" if seconds is None else f": about {duration(seconds)} after compiling"
        rest = "" if to_the_end is None else f", and {duration(to_the_end)} for the last run"
        self.say(f"Running {words}{cost}{rest} ...")

    def between_batches(self, share: float | None) -> None:
        if self._bar and share is not None:
            self._bar.draw(share)
        if self.may_stop and self.elapsed > self.max_seconds:
            raise OutOfTime
