"""Figures 3 to 6 of Hu, Jin and Xiu: errors against the cell size and against the degree."""

import warnings
from functools import partial

import numpy as np
from _common import draw_pairs, save, shown, start
from _hamilton_jacobi import errors, exact
from matplotlib.figure import Figure

import sgjax as sg

options = start(__doc__)
warnings.filterwarnings("ignore", "The subcharacteristic")
steps = {"hj-shock": 2e-4, "hj-fan": 2e-4, "hj-smooth": 1e-3}
grids, finest, degrees = (100, 200, 400, 800), 1600, range(1, 10)
if options.quick:
    steps, grids, finest, degrees = {"hj-smooth": 1e-2}, (20,), 20, (9,)


def run(name: str, cells: int, degree: int, order: int) -> dict[str, np.ndarray]:
    case = sg.cases.get(name)
    scheme = sg.Relaxation(order=order, alpha=case.scheme.alpha, dt=steps[name])
    solution = case.solve(cells=cells, method=sg.Galerkin(degree), scheme=scheme)
    found = {field: errors(solution, field, partial(exact, name)) for field in ("u", "u_x")}
    print(f"{name}, order {order}, degree {degree}, {cells:4} cells:", *map(shown, found.values()))
    return found


print("Errors of the mean / std: u, then u_x")
figure = Figure(figsize=(12, 7), layout="constrained")
for name, (top, bottom) in zip(steps, figure.subplots(2, 3).T, strict=False):
    for order in (1, 2):
        found = [run(name, cells, 9, order)["u"] for cells in grids]
        draw_pairs(top, grids, found, f"order {order}", f"C{order - 1}")
    top.set(xscale="log", yscale="log", xlabel="cells", ylabel="L1 error of u", title=name)
    top.set_xticks(grids, map(str, grids))
    top.set_xticks([], minor=True)
    runs = [run(name, finest, degree, 2) for degree in degrees]
    for field, colour in (("u", "C2"), ("u_x", "C3")):
        draw_pairs(bottom, degrees, [each[field] for each in runs], field, colour)
    bottom.set(yscale="log", xlabel="degree", ylabel=f"L1 error on {finest} cells")
for ax in figure.axes[::3]:
    ax.legend(frameon=False)
save(figure, options.out, "hj-convergence")
