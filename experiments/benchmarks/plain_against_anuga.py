"""The Environment Agency's test 4 beside ANUGA, with as many unknowns: one core, float64.

ANUGA is timed in its time loop alone, with its output file off, and sgjax after compiling.
"""

import time

import anuga
import jax
import numpy as np
from _timing import median_seconds, use_one_core

import sgjax as sg

jax.config.update("jax_enable_x64", True)
use_one_core()
END, MANNING, TIMES = 18_000, 0.05, np.arange(0, 18_001, 60.0)
HYDROGRAPH = [0, 300, 3600, 14_400, 18_000], [0, 0, 1, 1, 0]
POINTS = [(100, 1000), (200, 1000), (300, 1000), (400, 1000), (300, 1300)]


def plain(manning: float) -> sg.Problem:
    breach = sg.Inflow({"discharge_x": sg.Series(*HYDROGRAPH)}, span=(990, 1010))
    sides = (breach, sg.Outflow()), (sg.Outflow(), sg.Outflow())
    return sg.Problem(sg.ShallowWater(manning=manning), ((0, 1000), (0, 2000)), {"depth": 0}, sides)


def run_anuga() -> tuple[float, np.ndarray]:
    domain = anuga.rectangular_cross_domain(50, 100, 1000.0, 2000.0)
    domain.set_store(False)
    for name, value in {"elevation": 0.0, "stage": 0.0, "friction": MANNING}.items():
        domain.set_quantity(name, value)
    wall, free = anuga.Reflective_boundary(domain), anuga.Transmissive_boundary(domain)
    domain.set_boundary({"left": wall, "right": free, "top": free, "bottom": free})
    breach = anuga.Region(domain, polygon=[(0, 985), (12, 985), (12, 1015), (0, 1015)])
    anuga.Inlet_operator(domain, breach, lambda t: 20 * np.interp(t, *HYDROGRAPH))
    nearest = [np.argmin(np.hypot(*(domain.centroid_coordinates - p).T)) for p in POINTS]
    stage, started = domain.quantities["stage"], time.perf_counter()
    series = [stage.centroid_values[nearest] for _ in domain.evolve(TIMES[1], finaltime=END)]
    return time.perf_counter() - started, np.max(series, axis=0)


theirs, peaks = run_anuga()
print(f"ANUGA, 20,000 triangles: {theirs:.1f} s, peaks {peaks.round(3)}", flush=True)
alternating = sg.MusclHancock(symmetric=False)
for label, manning, scheme, nodes in (
    ("MusclHancock", MANNING, None, 1),
    ("the same, alternating", MANNING, alternating, 1),
    ("alternating, for each of 3 nodes", sg.Uniform(0.045, 0.055), alternating, 3),
):
    options = {"gauges": sg.Gauges(POINTS, TIMES)}
    method = sg.Collocation(nodes)
    case = sg.Case(plain, {"manning": manning}, END, (100, 200), method, scheme, options=options)
    own = median_seconds([case], repeats=1)[0] / nodes
    peaks = np.max(case.solve().gauges.mean("depth"), axis=0).round(3)
    print(f"{label}: {own:.1f} s, {theirs / own:.1f} times as fast, peaks {peaks}", flush=True)
