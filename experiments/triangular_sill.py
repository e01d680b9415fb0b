"""Friction and the reservoir's level, fitted to a laboratory dam break over a triangular sill.

The fit sees two gauges, and is judged on the other two. The folder holds G4.csv, G10.csv, G13.csv
and G20.csv, with the time in column X and the depth in column Y. The authors of the repository
patrickersing/paper-2024-es_hydrostatic_reconstruction digitised them, and point to Zhou, Causon,
Mingham and Ingram (2004) for the experiment.
"""

import numpy as np
from _common import save, start
from jaxtyping import Array
from matplotlib.figure import Figure

import sgjax as sg

options = start(__doc__, folder_of="the gauge records")
PLACES, FITTED = {"G4": 19.5, "G10": 25.5, "G13": 28.5, "G20": 35.5}, ("G4", "G13")
quoted = {"manning": 0.0125, "level": 0.75}
cells, steps, samples = (38, 3, 8) if options.quick else (380, 100, 256)


def flume(manning: Array, level: Array) -> sg.Problem:
    water = sg.ShallowWater(bed=([25.5, 28.5, 31.5], [0.0, 0.4, 0.0]), manning=manning)
    surface = sg.Piecewise([15.5, 28.5], [level, 0.0, 0.15])
    return sg.Problem(water, (0.0, 38.0), {"surface": surface}, sg.Wall())


try:
    data = {
        name: sg.Measurements.from_file(
            options.folder / f"{name}.csv", "depth", values="Y", t="X", x=x
        )
        for name, x in PLACES.items()
    }
except (OSError, ValueError) as error:
    raise SystemExit(f"{error}\nGive the folder that holds the four records.") from None
fit = sg.calibrate(
    flume, quoted, [data[k] for k in FITTED], cells=cells, steps=steps, progress=False
)
print(fit)

# The bands take the fit's covariance, widened for the residuals' correlation, and their scatter.
ordered = [r[np.argsort(data[k].t)] for k, r in zip(FITTED, fit.residuals, strict=True)]
alike = sum(r[1:] @ r[:-1] for r in ordered) / sum(r @ r for r in ordered)
belief = sg.MultivariateNormal(
    list(fit.estimates.values()), fit.covariance * (1 + alike) / (1 - alike)
)
times = np.linspace(0, max(each.t.max() for each in data.values()), 801)
settings = {"times": times[-1], "cells": cells, "gauges": sg.Gauges(list(PLACES.values()), times)}
before, after = (sg.solve(flume, p, **settings).gauges.mean("depth") for p in (quoted, fit.params))
drawn = sg.solve(
    lambda both: flume(level=both[0], manning=abs(both[1])),
    {"both": belief},
    method=sg.QuasiMonteCarlo(samples, 0),
    **settings,
).gauges
low, high = drawn.quantile("depth", [0.025, 0.975])
reach = 1.96 * np.hypot(drawn.std("depth"), fit.history[-1])

figure = Figure(figsize=(11, 6.5), layout="constrained")
print("Rms misfit in m, before and after, and the share of the measurements in the wide band")
for k, (ax, name) in enumerate(zip(figure.subplots(2, 2, sharex=True).flat, data, strict=True)):
    t, depth, role = data[name].t, data[name].values, "fitted" if name in FITTED else "held out"
    misses = [np.interp(t, times, each[:, k]) - depth for each in (before, after)]
    covered = np.mean(abs(misses[1]) <= np.interp(t, times, reach[:, k]))
    print(
        f"  {name:3} {role:8}", *(f"{np.sqrt(np.mean(m**2)):.4f}" for m in misses), f"{covered:.0%}"
    )
    wide = np.maximum(after[:, k] - reach[:, k], 0), after[:, k] + reach[:, k]
    ax.fill_between(
        times, *wide, color="C0", alpha=0.15, linewidth=0, label="95%, with the scatter"
    )
    ax.fill_between(
        times, low[:, k], high[:, k], alpha=0.5, linewidth=0, label="95%, parameters alone"
    )
    ax.plot(times, after[:, k], "C0", linewidth=1, label="fitted")
    ax.plot(times, before[:, k], "C1--", linewidth=1, label="quoted values")
    ax.plot(t, depth, "k.", markersize=3, label="measured")
    ax.set(title=f"{name}, {role}", xlabel="t (s)", ylabel="depth (m)")
figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
save(figure, options.out, "triangular-sill")
