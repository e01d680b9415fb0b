"""Test 1 of Tryoen, Le Maitre, Ndjinga and Ern: a transonic fan of Burgers' equation."""

from dataclasses import replace

import numpy as np
from _common import gauss_points, save, start
from matplotlib.figure import Figure

import sgjax as sg

options = start(__doc__)
case = sg.cases.get("burgers-sonic")
grids, samples = (62, 124, 250, 500, 1000), 100_000
if options.quick:
    case, grids, samples = replace(case, cells=20, method=sg.Galerkin(1, elements=2)), (20,), 64
xi, weights = gauss_points(4, 8)
left, right = -1.05 + 0.1 * xi, 0.9 + 0.2 * xi


def exact(x: np.ndarray) -> np.ndarray:
    """At each left and each right value."""
    return np.clip((x - 0.5) / case.times, left[:, None, None], right[:, None])


def average(values: np.ndarray) -> np.ndarray:
    return np.einsum("i,j,ij...->...", weights, weights, values)


def jump(solution: sg.Solution) -> float:
    mean = solution.mean("u")
    return float(np.diff(mean)[len(mean) // 2 - 1])


solution, uncorrected = case.solve(), case.solve(scheme=sg.Roe(entropy_fix=False))
x = np.asarray(solution.coordinates("u"))
print(f"Jump of the mean: {jump(solution):.4f}, without the corrector {jump(uncorrected):.3f}")

figure = Figure(figsize=(10, 6), layout="constrained")
runs = {"without the corrector": uncorrected, "with the corrector": solution}
exact_std = np.sqrt(average((exact(x) - average(exact(x))) ** 2))
columns = figure.subplots(2, 2, sharex=True, sharey="row").T
for (title, run), (top, bottom) in zip(runs.items(), columns, strict=True):
    top.plot(x, run.sample("u", 0, 20).T, color="0.7", linewidth=0.5)
    for ax, found, true in ((top, run.mean, average(exact(x))), (bottom, run.std, exact_std)):
        ax.plot(x, found("u"), label="Galerkin")
        ax.plot(x, true, "k:", label="exact")
    top.set(title=title, ylabel="mean, and 20 realisations")
    bottom.set(xlabel="x", ylabel="std")
figure.axes[0].legend(frameon=False)
save(figure, options.out, "roe-burgers-realisations")

figure = Figure(figsize=(10, 4), layout="constrained")
sides = (("left", left, x < 0.25), ("right", right, x > 0.75))
for ax, (name, values, cells) in zip(figure.subplots(1, 2), sides, strict=True):
    surface = solution.evaluate("u", {"left": -1.0, "right": 1.0} | {name: values})[:, cells]
    figure.colorbar(ax.contourf(x[cells], values, surface, 14), label="u")
    ax.set(xlabel="x", ylabel=f"{name} state")
save(figure, options.out, "roe-burgers-surfaces")

rows = []
for cells in grids:
    run = case.solve(cells=cells)
    found = run.evaluate("u", {"left": left[:, None], "right": right})
    error = average(np.mean((found - exact(np.asarray(run.coordinates("u")))) ** 2, axis=-1))
    rows.append((1 / cells, jump(run), error))
    centre = run.std("u")[cells // 2 - 1 : cells // 2 + 1].max()
    print(
        f"{cells:5} cells: eps^2 {error:.3e}, jump {jump(run):.4f}, std at the centre {centre:.1e}"
    )
figure = Figure(figsize=(8, 3.5), layout="constrained")
spacing, *measures = np.transpose(rows)
labels = ("jump of the mean at x = 0.5", "mean square error")
for ax, label, measure in zip(figure.subplots(1, 2), labels, measures, strict=True):
    ax.loglog(spacing, measure, "o-")
    ax.loglog(spacing, measure[0] * spacing / spacing[0], "k:", label="slope 1")
    ax.set(xlabel="dx", title=label)
    ax.legend(frameon=False)
save(figure, options.out, "roe-burgers-convergence")

sampled = case.solve(method=sg.MonteCarlo(samples, 0))
figure = Figure(figsize=(7, 3.5), layout="constrained")
ax = figure.subplots()
ax.plot(x, solution.std("u") - exact_std, label="Galerkin")
ax.plot(x, sampled.std("u") - exact_std, "--", label=f"Monte Carlo, {samples:,} samples")
ax.set(xlabel="x", ylabel="error of the std")
ax.legend(frameon=False)
save(figure, options.out, "roe-burgers-monte-carlo")
