"""Sod's tube with three uncertain inputs: Sobol maps, and error against time for every method."""

from _common import save, start
from _race import race, sampling
from matplotlib.figure import Figure

import sgjax as sg

options = start(__doc__)
sod = sg.cases.get("sod")
inputs = {
    name: sg.cases.get(f"sod-{name}").inputs[name] for name in ("density", "gamma", "interface")
}
case = sg.Case(sod.model, inputs, sod.times, cells=24 if options.quick else 400)


def on_elements(kind: type, size: int, elements: int) -> object:
    """Only the interface moves the jumps far, so only it is cut."""
    return kind(size, elements={"interface": elements})


mapped = on_elements(sg.Collocation, *((2, 2) if options.quick else (5, 32)))
solution = case.solve(method=mapped)
figure = Figure(figsize=(10, 6), layout="constrained")
fields = ("density", "velocity", "pressure")
for field, column in zip(fields, figure.subplots(3, 3, sharex=True).T, strict=True):
    x, indices = solution.coordinates(field), solution.sobol(field)
    column[0].plot(x, solution.std(field), color="black")
    column[0].set(title=field, ylim=(0, None))
    column[1].stackplot(x, *indices.first.values(), labels=list(indices.first))
    for total in indices.total.values():
        column[2].plot(x, total)
    column[1].set(ylim=(0, 1), xlim=(0, 1))
    column[2].set(ylim=(-0.03, 1.03), xlabel="x")
    variance = solution.variance(field)
    shares = (f"{k} {(v * variance).sum() / variance.sum():.2f}" for k, v in indices.total.items())
    print(f"Total indices of {field}, weighted by its variance:", *shares)
for ax, label in zip(figure.axes[::3], ("std", "first-order index", "total index"), strict=True):
    ax.set_ylabel(label)
figure.legend(*figure.axes[3].get_legend_handles_labels(), loc="outside lower center", ncols=3)
save(figure, options.out, "three-inputs-sobol")

families = {
    "Galerkin": [sg.Galerkin(degree) for degree in (2, 3, 5, 8)],
    "Galerkin, elements": [
        on_elements(sg.Galerkin, *s) for s in ((1, 4), (1, 8), (1, 16), (2, 16))
    ],
    "Collocation": [sg.Collocation(points) for points in (2, 3, 5, 9)],
    "Collocation, elements": [
        on_elements(sg.Collocation, *sizes) for sizes in ((2, 2), (2, 4), (2, 8), (2, 16), (3, 16))
    ],
    "SparseCollocation": [sg.SparseCollocation(level) for level in (1, 2, 4, 6)],
    "QuasiMonteCarlo": sampling(sg.QuasiMonteCarlo, [16, 64, 256, 1024]),
    "MonteCarlo": sampling(sg.MonteCarlo, [16, 64, 256, 1024]),
}
if options.quick:
    families = {"Collocation, elements": [mapped], "MonteCarlo": sampling(sg.MonteCarlo, [4])}
points = 3 if options.quick else 80
exact = sg.exact.riemann_moments(case.model, inputs, case.times, cells=case.cells, points=points)
race(case, exact, families, options.out, "three-inputs-methods")
