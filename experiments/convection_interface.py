"""Example 1 of Jin and Ma: moments beside the exact ones, and errors against degree and grid."""

from functools import cache

from _common import draw_pairs, save, shown, start
from _interfaces import errors, exact_moments, moments
from matplotlib.figure import Figure

import sgjax as sg

options = start(__doc__)
case = sg.cases.get("convection")
orders, cells, degrees, highest = (1, 2), 1000, (1, 2, 4, 8, 12, 16, 20), 30
grids, samples = (250, 500, 1000, 2000, 5000), 20_000
if options.quick:
    orders, cells, degrees, highest, grids, samples = (1,), 50, (2,), 3, (50,), 100


@cache
def run(order: int, degree: int, cells: int, courant: float) -> sg.Solution:
    scheme = sg.ImmersedUpwind(order=order, dt=courant * 5 / cells)
    return case.solve(cells=cells, method=sg.Galerkin(degree), scheme=scheme)


figure = Figure(figsize=(11, 4), layout="constrained")
for k, ax in enumerate(figure.subplots(1, 2)):
    for order in orders:
        solution = run(order, degrees[-1], grids[-1], 1 / 4)
        ax.plot(solution.coordinates("u"), moments(solution)[k], label=f"order {order}")
    exact = exact_moments("convection", grids[-1], samples)
    ax.plot(solution.coordinates("u"), exact[k], "k:", label="exact")
    ax.set(xlabel="x", ylabel=f"{('mean', 'variance')[k]} of u")
ax.legend(frameon=False)
save(figure, options.out, "convection-moments")

print(f"Errors of the mean / variance, against the exact ones and against degree {highest}")
figure = Figure(figsize=(13, 4), layout="constrained")
axes = figure.subplots(1, 3)
for order in orders:
    runs = [run(order, degree, cells, 1 / 5) for degree in degrees]
    references = (
        exact_moments("convection", cells, samples),
        moments(run(order, highest, cells, 1 / 5)),
    )
    table = [[errors(each, reference) for each in runs] for reference in references]
    for degree, *pairs in zip(degrees, *table, strict=True):
        print(f"order {order}, degree {degree:2}:", *map(shown, pairs))
    refined = [
        errors(run(order, degrees[-1], each, 1 / 4), exact_moments("convection", each, samples))
        for each in grids
    ]
    for each, pair in zip(grids, refined, strict=True):
        print(f"order {order}, {each:4} cells:", shown(pair))
    for ax, x, pairs in zip(axes, (degrees, degrees, grids), (*table, refined), strict=True):
        draw_pairs(ax, x, pairs, f"order {order}", f"C{order - 1}", "variance")
axes[0].set(xlabel="degree", xticks=degrees, ylabel="L1 error", title="against the exact moments")
axes[1].set(xlabel="degree", xticks=degrees, title=f"against degree {highest}")
axes[2].set(xlabel="cells", xscale="log", title=f"degree {degrees[-1]}, against the exact moments")
axes[2].set_xticks(grids, map(str, grids))
axes[2].set_xticks([], minor=True)
axes[1].legend(frameon=False)
save(figure, options.out, "convection-errors")
