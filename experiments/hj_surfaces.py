"""Examples 5 to 7 of Hu, Jin and Xiu: maps, slices beside collocation, and the moving front."""

import numpy as np
from _common import save, shown, start
from _hamilton_jacobi import Reference, collocation, errors, moments
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

import sgjax as sg

options = start(__doc__)
# The y of each example's slice.
slices = {"hj-bowl": 0.0, "hj-surface": 0.5, "hj-front": 1.0}
orders, finest = (1, 2), 320
if options.quick:
    slices, orders, finest = {"hj-surface": 0.5}, (2,), 20


def reference_for(name: str) -> Reference:
    if name != "hj-front":
        return collocation(name, 10, finest)
    # Its kinks make the scheme first order, so two grids are extrapolated.
    fine, coarse = collocation(name, 8, finest), collocation(name, 8, finest // 2)
    return lambda *place: 2 * fine(*place) - coarse(*place)


print("Errors of the mean / std of u, by order")
for name, height in slices.items():
    case, reference = sg.cases.get(name), reference_for(name)
    runs = {k: case.solve(scheme=sg.Relaxation(order=k, alpha=case.scheme.alpha)) for k in orders}
    print(f"{name:11}", *(shown(errors(run, "u", reference)) for run in runs.values()), sep="   ")
    x, y = map(np.asarray, runs[2].coordinates("u"))
    row = np.argmin(abs(y - height))
    figure = Figure(figsize=(10, 8), layout="constrained")
    for k, (top, bottom) in enumerate(figure.subplots(2, 2, height_ratios=(3, 2)).T):
        label = f"{('mean', 'std')[k]} of u"
        figure.colorbar(top.contourf(x, y, moments(runs[2], "u")[k].T, 14), label=label)
        top.axhline(y[row], color="white", linestyle="--")
        top.set(xlabel="x", ylabel="y", aspect=1)
        for order, run in runs.items():
            bottom.plot(x, moments(run, "u")[k, :, row], label=f"order {order}")
        bottom.plot(x, reference("u", x, y)[k, :, row], "k:", label="collocation")
        bottom.set(xlabel="x", ylabel=f"{label} at y = {height}")
    bottom.legend(frameon=False)
    figure.suptitle(f"{name}, t = {case.times:.3g}")
    save(figure, options.out, name)

times = [0.0, 0.3, 0.6, 0.9]
front = sg.cases.get("hj-front").solve(times=times, cells=20 if options.quick else 160)
x, y = front.coordinates("u")
figure = Figure(figsize=(6, 6), layout="constrained")
ax = figure.subplots()
# The front is beyond a point with the probability that u is negative there.
low, middle, high = front.quantile("u", [0.025, 0.5, 0.975], samples=256)
for k, time in enumerate(times):
    ax.contourf(x, y, np.maximum(low[k], -high[k]).T, [-np.inf, 0], colors="C0", alpha=0.35)
    line = ax.contour(x, y, middle[k].T, [0], colors="C0", linewidths=1)
    ax.clabel(line, fmt=f"t = {time:g}", manual=[(0.3 + time, 0.3 + time)], colors="black")
ax.set(xlabel="x", ylabel="y", aspect=1, xlim=(-1.9, 1.9), ylim=(-1.9, 1.9))
handles = [Line2D([], [], color="C0", linewidth=1), Patch(color="C0", alpha=0.35, linewidth=0)]
ax.legend(handles, ["median front", "95% of fronts"], frameon=False, loc="upper left")
save(figure, options.out, "hj-front-band")
