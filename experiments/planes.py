"""Two dimensions: four shocks with an uncertain gamma, and a dam break with an uncertain radius."""

import numpy as np
from _common import save, start
from matplotlib.figure import Figure

import sgjax as sg

options = start(__doc__)
gauges = sg.Gauges([(0, 0), (8, 0), (14, 0)], np.linspace(0, 2, 201))
studies = {
    "quadrants": (("density", "pressure"), {}),
    "circular-dam": (("depth", "peak_depth"), {"gauges": gauges, "peaks": "depth"}),
}
size = {"cells": 8, "method": sg.Collocation(2)} if options.quick else {"cells": 200}

for name, (fields, records) in list(studies.items())[options.quick :]:
    solution = sg.cases.get(name).solve(**size, **records)
    mean = solution.mean(fields[0])
    print(f"{name}: the mean {fields[0]} is {abs(mean - mean.T).max():.0e} from its mirror image.")
    print(solution.resolution(fields[0]))
    figure = Figure(figsize=(10, 8), layout="constrained")
    for field, row in zip(fields, figure.subplots(2, 2, sharex=True, sharey=True), strict=True):
        for ax, moment, colours in zip(row, ("mean", "std"), ("viridis", "magma"), strict=True):
            values = getattr(solution, moment)(field).T
            mesh = ax.pcolormesh(*solution.coordinates(field), values, cmap=colours)
            figure.colorbar(mesh, ax=ax, label=f"{moment} of {field}")
            ax.set(xlabel="x", ylabel="y")
    figure.suptitle(f"{name}, t = {solution.times:g}")
    save(figure, options.out, name)

figure = Figure(figsize=(7, 4), layout="constrained")
ax = figure.subplots()
low, high = solution.gauges.quantile("depth", [0.025, 0.975], samples=512)
for k, (x, _) in enumerate(gauges.points):
    ax.plot(gauges.times, solution.gauges.mean("depth")[:, k], label=f"{x:g} m from the centre")
    ax.fill_between(gauges.times, low[:, k], high[:, k], alpha=0.3, linewidth=0)
ax.set(xlabel="t", ylabel="depth, with 95% of values")
ax.legend(frameon=False)
save(figure, options.out, "circular-dam-gauges")
