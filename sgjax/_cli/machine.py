"""The settings of JAX that the command line makes, and the library leaves alone."""

import contextlib
import os
from pathlib import Path

import jax

from .._support.checks import as_count
from .choices import set_precision


def prepare_machine(precision: str, devices: int | None) -> None:
    set_precision(precision)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    # Once JAX has started, as when the command is called from Python, its devices are fixed.
    with contextlib.suppress(RuntimeError):
        jax.config.update(
            "jax_num_cpu_devices",
            (cores or 1) if devices is None else as_count(devices, "--devices", 1),
        )
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        # Without a place for it, a run only takes longer.
        with contextlib.suppress(OSError, RuntimeError):
            folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "sgjax"
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
