"""The Monai valley beside ANUGA, with about as many unknowns: one core, float64, warm medians.

The argument is the folder of its data. ANUGA is timed in its time loop alone, with its output
file off.
"""

import statistics
import time
from functools import partial

import anuga
import jax
import numpy as np
from _monai import BED, END, MANNING, MEASURED, POINTS, TIMES, WAVE, X, Y, valley
from _timing import use_one_core
from scipy.interpolate import RegularGridInterpolator

import sgjax as sg

jax.config.update("jax_enable_x64", True)
use_one_core()
CELLS = 98, 61


def run_sgjax(times: np.ndarray | None = TIMES, **options: object) -> tuple[float, np.ndarray]:
    if times is not None:
        options |= {"gauges": sg.Gauges(POINTS, times), "peaks": ["depth", "surface"]}
    started = time.perf_counter()
    solution = jax.block_until_ready(sg.solve(valley, {}, END, cells=CELLS, **options))
    seconds = time.perf_counter() - started
    return seconds, solution.gauges.mean("surface") if times is TIMES else np.nan


def run_anuga() -> tuple[float, np.ndarray]:
    domain = anuga.rectangular_cross_domain(49, 30, X[-1], Y[-1])
    bed = RegularGridInterpolator((X, Y), BED, bounds_error=False, fill_value=None)
    domain.set_store(False)
    domain.set_quantity("elevation", lambda x, y: bed((x, y)), location="centroids")
    domain.set_quantity("stage", lambda x, y: np.maximum(bed((x, y)), 0), location="centroids")
    domain.set_quantity("friction", MANNING)
    sea = anuga.Transmissive_n_momentum_zero_t_momentum_set_stage_boundary(
        domain, lambda t: np.interp(t, *WAVE)
    )
    wall = anuga.Reflective_boundary(domain)
    domain.set_boundary({"left": sea, "right": wall, "top": wall, "bottom": wall})
    nearest = [np.argmin(np.hypot(*(domain.centroid_coordinates - p).T)) for p in POINTS]
    stage, started = domain.quantities["stage"], time.perf_counter()
    series = [stage.centroid_values[nearest] for _ in domain.evolve(TIMES[1], finaltime=END)]
    return time.perf_counter() - started, np.array(series)


runs = {
    "ANUGA, 5,880 triangles": run_anuga,
    "MusclHancock": run_sgjax,
    "the same, alternating": partial(run_sgjax, scheme=sg.MusclHancock(symmetric=False)),
    "HighResolution": partial(run_sgjax, scheme=sg.HighResolution()),
    "without gauges and peaks": partial(run_sgjax, None),
    "with 100 times the series": partial(run_sgjax, np.linspace(0, END, 45_001)),
}
# The first round compiles.
rounds = [{label: run() for label, run in runs.items()} for _ in range(6)][1:]
seconds = {label: statistics.median(each[label][0] for each in rounds) for label in runs}
for label, own in seconds.items():
    miss = 1000 * np.sqrt(np.mean((rounds[0][label][1] - MEASURED) ** 2))
    at_gauges = f", {miss:.1f} mm rms from the gauges" if np.isfinite(miss) else ""
    print(
        f"{label:26} {own:.2f} s, {next(iter(seconds.values())) / own:.1f} times as fast{at_gauges}"
    )
