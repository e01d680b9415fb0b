"""Two devices beside one. On a CPU they are two cores, and the one device may use both."""

from dataclasses import replace
from functools import partial

import jax
from _timing import median_seconds

import sgjax as sg

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_num_cpu_devices", 2)
if jax.device_count() < 2:
    print("This machine has only one device.")
    raise SystemExit

sod, plane = sg.cases.get("sod-gamma"), sg.cases.get("quadrants")
for label, case in {
    "Collocation(33), 800 cells": replace(sod, method=sg.Collocation(33), cells=800),
    "Collocation(33), 3,200 cells": replace(sod, method=sg.Collocation(33), cells=3200, times=0.05),
    "Galerkin(3, elements=16), 800 cells": replace(
        sod, method=sg.Galerkin(3, elements=16), cells=800
    ),
    "MonteCarlo(640), 800 cells": replace(sod, method=sg.MonteCarlo(640, 0), cells=800),
    "Galerkin(8), 8,000 cells": replace(sod, cells=8000, times=0.01),
    "Galerkin(4), 200 by 200 cells": replace(plane, method=sg.Galerkin(4), cells=200, times=0.03),
}.items():
    one, two = median_seconds(
        [partial(case.solve, devices=count) for count in (None, 2)], repeats=5
    )
    print(f"{label}: {one:.3f} s and {two:.3f} s, {one / two:.2f} times faster")
