"""Timing cases against each other."""

import os
import time

import jax
import numpy as np

import sgjax as sg


def use_one_core() -> None:
    """Call it before XLA starts its threads. It needs Linux."""
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def median_seconds(cases: list[sg.Case], repeats: int = 7) -> np.ndarray:
    """Warm times, taken in turn so that all cases meet the same machine."""

    def seconds(case: sg.Case) -> float:
        started = time.perf_counter()
        jax.block_until_ready(case.solve())
        return time.perf_counter() - started

    rounds = [[seconds(case) for case in cases] for _ in range(repeats + 1)]
    return np.median(rounds[1:], axis=0)
