"""`estimate_error` and `converge` on the Monai valley's gauges. The argument is its data's folder.

There is no exact answer, so each estimate is set beside the distance from a far finer run.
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

fine = study.case.solve(cells=(196, 122), method=sg.Collocation(2)).gauges
for name, each in (("estimate_error", once), ("converge", study)):
    own = each.solution.gauges
    apart = abs(own.mean("surface") - fine.mean("surface")) + abs(
        own.std("surface") - fine.std("surface")
    )
    print(f"{name} gave {each.error:.1e}. A run on 196 by 122 cells is {apart.mean():.1e} away.")
