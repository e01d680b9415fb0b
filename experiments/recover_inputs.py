"""Gamma and the interface's distribution, recovered from the exact moments of a shock tube."""

from _common import save, start
from matplotlib.figure import Figure

import sgjax as sg

options = start(__doc__)
sod = sg.cases.get("sod")
truth = {"gamma": 1.4, "interface": sg.Uniform(0.47, 0.55)}
guess = {"gamma": 1.6, "interface": sg.Uniform(0.4, 0.52)}
grids, method = (100, 200, 400), sg.Collocation(3, elements=16)
if options.quick:
    grids, method = (50,), sg.Collocation(8)
shown = [(field, statistic) for statistic in ("mean", "std") for field in ("density", "velocity")]

for cells in grids:
    exact = sg.exact.riemann_moments(sod.model, truth, sod.times, cells=cells)
    x = exact.coordinates("density")
    data = [
        sg.Measurements(
            field, getattr(exact, statistic)(field), x=x, t=sod.times, statistic=statistic
        )
        for field, statistic in shown
    ]
    fit = sg.calibrate(sod.model, guess, data, cells=cells, method=method, progress=False)
    found = fit.estimates
    print(f"{cells} cells", fit, sep="\n")
    print(
        f"Gamma is off by {abs(found['gamma'] / 1.4 - 1):.2%}, the centre by "
        f"{abs(found['interface.centre'] - 0.51) * cells:.2f} cells, and the half-width by "
        f"{abs(found['interface.half_width'] / 0.04 - 1):.1%}.\n"
    )

figure = Figure(figsize=(10, 6), layout="constrained")
runs = {"start": guess, "fitted": fit.params}
runs = {k: sod.solve(inputs=each, cells=cells, method=method) for k, each in runs.items()}
for ax, measured in zip(figure.subplots(2, 2, sharex=True).flat, data, strict=True):
    for label, run in runs.items():
        ax.plot(x, getattr(run, measured.statistic)(measured.field), label=label)
    ax.plot(x, measured.values, "k:", label="exact")
    ax.set(xlabel="x", ylabel=f"{measured.statistic} of {measured.field}")
figure.axes[0].legend(frameon=False)
save(figure, options.out, "recover-inputs")
