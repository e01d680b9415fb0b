"""`estimate_error` and `converge` on the Monai valley's gauges. The argument is its data's folder.

There is no exact answer, so a coarse run's estimate is set beside its distance from the study's.
"""

import time

import jax
from _monai import END, POINTS, TIMES, valley

import sgjax as sg

jax.config.update("jax_enable_x64", True)
INPUTS = {"amplitude": sg.Uniform(0.9, 1.1), "manning": sg.Uniform(0.005, 0.02)}
ARGUMENTS, GAUGES = (valley, INPUTS, END, "surface"), sg.Gauges(POINTS, TIMES)

started = time.perf_counter()
once = sg.estimate_error(*ARGUMENTS, cells=(56, 36), method=sg.Collocation(2), gauges=GAUGES)
print(f"{once}\nThat took {time.perf_counter() - started:.0f} s.\n", flush=True)

started = time.perf_counter()
study = sg.converge(*ARGUMENTS, tolerance=6e-4, gauges=GAUGES)
print(f"{study}\nThat took {time.perf_counter() - started:.0f} s.\n")

coarse, fine = once.solution.gauges, study.solution.gauges
apart = sum(
    abs(getattr(coarse, k)("surface") - getattr(fine, k)("surface")).mean() for k in ("mean", "std")
)
print(f"The two are {apart:.1e} apart.")
