"""Example 2 of Jin and Ma: densities beside the exact ones, and Galerkin against collocation."""

import numpy as np
from _common import draw_pairs, save, shown, start
from _interfaces import errors, exact_moments, moments
from matplotlib.figure import Figure

import sgjax as sg

options = start(__doc__)
orders, cells, degrees = (1, 2), 100, (2, 3, 5, 7, 9, 10)
steps = {"liouville": 0.002, "liouville-smooth": 0.004}
if options.quick:
    orders, cells, degrees, steps = (1,), 10, (2,), {"liouville": 0.02}
case = sg.cases.get("liouville")


def draw(name: str, solution: sg.Solution, columns: dict[str, np.ndarray], rows: list[str]) -> None:
    figure = Figure(figsize=(12, 3.5 * len(rows)), layout="constrained")
    grid = figure.subplots(len(rows), len(columns), sharex=True, sharey=True, squeeze=False)
    for k, (label, axes) in enumerate(zip(rows, grid, strict=True)):
        top = columns["exact"][k].max()
        for ax, (title, fields) in zip(axes, columns.items(), strict=True):
            mesh = ax.pcolormesh(*solution.coordinates("u"), fields[k].T, vmin=0, vmax=top)
            ax.set(xlabel="x", title=title)
        axes[0].set_ylabel("v")
        figure.colorbar(mesh, ax=axes, label=label, extend="both")
    save(figure, options.out, name)


columns = {}
for order in orders:
    scheme = sg.HamiltonianPreserving(order=order, dt=steps["liouville"] / 2)
    solution = case.solve(inputs={"z": 0.0}, times=[0, 1], cells=2 * cells, scheme=scheme)
    (x, v), (before, after) = solution.coordinates("u"), solution.mean("u")
    columns |= {"exact": sg.exact.liouville(case.model(0.0), x[:, None], v, 1)["u"][None]}
    columns[f"order {order}"] = after[None]
    error, drift = 9 * abs(after - columns["exact"]).mean(), after.sum() / before.sum() - 1
    print(f"z = 0, order {order}: L1 error {error:.3f}, relative change of mass {drift:.1e}")
draw("liouville-certain", solution, columns, ["u at z = 0"])

print("Errors of the mean / variance against the exact ones, by Galerkin and by 20 points")
collocated = {}
for name, dt in steps.items():
    exact = exact_moments(name, cells)
    columns, method = (
        {"exact": exact},
        sg.Galerkin(2) if options.quick else sg.cases.get(name).method,
    )
    for order in orders:
        scheme = sg.HamiltonianPreserving(order=order, dt=dt)
        runs = [
            sg.cases.get(name).solve(cells=cells, method=each, scheme=scheme)
            for each in (method, sg.Collocation(20))
        ]
        print(f"{name}, order {order}:", *(shown(errors(run, exact)) for run in runs))
        columns[f"order {order}"], collocated[name, order] = map(moments, runs)
    draw(f"{name}-moments", runs[0], columns, ["mean of u", "variance of u"])

print("Galerkin against 20 points on the same grid")
figure = Figure(figsize=(6, 4), layout="constrained")
ax = figure.subplots()
for order in orders:
    scheme = sg.HamiltonianPreserving(order=order, dt=steps["liouville"])
    runs = (case.solve(cells=cells, method=sg.Galerkin(each), scheme=scheme) for each in degrees)
    pairs = [errors(run, collocated["liouville", order]) for run in runs]
    for degree, pair in zip(degrees, pairs, strict=True):
        print(f"order {order}, degree {degree:2}:", shown(pair))
    draw_pairs(ax, degrees, pairs, f"order {order}", f"C{order - 1}", "variance")
ax.set(xlabel="degree", ylabel="L1 difference from 20-point collocation")
ax.legend(frameon=False)
save(figure, options.out, "liouville-errors")
