"""The settings of JAX and Python that the command line makes, and the library leaves alone."""

import atexit
import contextlib
import gc
import os

import jax

from .._support.checks import as_count
from .choices import set_precision


def prepare_machine(precision: str, devices: int | None) -> None:
    set_precision(precision)
    # Imports and traces make objects that last. Searching them for garbage is time lost.
    gc.set_threshold(200_000, 20, 100)
    atexit.register(gc.freeze)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    # Once JAX has started, as when the command is called from Python, its devices are fixed.
    with contextlib.suppress(RuntimeError):
        jax.config.update(
            "jax_num_cpu_devices",
            (cores or 1) if devices is None else as_count(devices, "--devices", 1),
        )
