"""Timing things against each other."""

import os
import time
from collections.abc import Callable, Sequence

import jax
import numpy as np

import sgjax as sg


def use_one_core() -> None:
    """Call it before XLA starts its threads. It needs Linux."""
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def seconds(run: Callable[[], object]) -> float:
    started = time.perf_counter()
    jax.block_until_ready(run())
    return time.perf_counter() - started


def median_seconds(runs: Sequence[sg.Case | Callable[[], object]], repeats: int = 7) -> np.ndarray:
    """Warm times, taken in turn so that all meet the same machine."""
    calls = [run.solve if isinstance(run, sg.Case) else run for run in runs]
    rounds = [[seconds(call) for call in calls] for _ in range(repeats + 1)]
    return np.median(rounds[1:], axis=0)
