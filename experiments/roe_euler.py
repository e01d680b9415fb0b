"""Test 2 of Tryoen, Le Maitre, Ndjinga and Ern: a shock tube that is transonic for some inputs."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
from _common import gauss_points, save, start
from matplotlib import colormaps
from matplotlib.figure import Figure

import sgjax as sg

options = start(__doc__)
case, samples = sg.cases.get("euler-sonic"), 10_000
# The smallest step of a run at a Courant number of 0.95, and the paper's error, by degree.
table = {1: (0.004802, 1.32e-3), 2: (0.004793, 7.17e-4), 3: (0.004790, 2.88e-4)}
variants = {
    "default": {},
    "polynomial": {"polynomial": 3},
    "paper's": {"polynomial": 3, "pseudospectral": True},
}
if options.quick:
    case, samples, table, variants = replace(case, cells=25), 16, {2: table[2]}, {"default": {}}


def at(solution: sg.Solution, field: object, xi: np.ndarray) -> np.ndarray:
    return np.asarray(solution.evaluate(field, {"mach": 0.7 + 0.5 * xi}))


def slowest(state: dict) -> jnp.ndarray:
    return state["velocity"] - jnp.sqrt(1.4 * state["pressure"] / state["density"])


def density_error(method: object, dt: float, **variant: object) -> float:
    """Against the deterministic scheme with the same cells and steps."""
    xi, weights = gauss_points(16, 16)
    reference = case.solve(method=sg.Collocation(16, elements=16), scheme=sg.Roe(dt=dt))
    solution = case.solve(method=method, scheme=sg.Roe(dt=dt, **variant))
    misses = at(solution, "density", xi) - at(reference, "density", xi)
    return np.sqrt(weights @ np.mean(misses**2, axis=1))


for degree, (dt, printed) in table.items():
    galerkin = sg.Galerkin(degree, elements=8)
    print(f"Degree {degree}; the paper gives {printed:.2e}. At its step, and at dt = 1/210:")
    rows = {label: (galerkin, variant) for label, variant in variants.items()}
    if not options.quick:
        rows["collocation"] = sg.Collocation(degree + 1, elements=8), {}
    for label, (method, variant) in rows.items():
        errors = (f"{density_error(method, each, **variant):.3e}" for each in (dt, 1 / 210))
        print(f"  {label:12} eps_h", *errors, flush=True)

for cells in (25,) if options.quick else (250, 500, 1000):
    for fix in (True,) if options.quick else (True, False):
        run = case.solve(inputs={"mach": 0.85}, cells=cells, scheme=sg.Roe(entropy_fix=fix))
        jump = -np.diff(run.mean("density"))[round(0.252 * cells) - 1]
        print(f"Jump at the sonic face, xi = 0.3, {cells} cells, entropy_fix={fix}: {jump:.4f}")

solution, uncorrected = case.solve(), case.solve(scheme=sg.Roe(entropy_fix=False))
x, xi = np.asarray(solution.coordinates("density")), np.linspace(0, 1, 201)
faces = (x[1:] + x[:-1]) / 2
figure = Figure(figsize=(10, 7), layout="constrained")
runs = {"without the corrector": uncorrected, "with the corrector": solution}
for (title, run), (top, bottom) in zip(
    runs.items(), figure.subplots(2, 2, sharex=True).T, strict=True
):
    top.plot(x, run.sample("density", 0, 20).T, color="0.7", linewidth=0.5)
    top.plot(x, run.mean("density"))
    top.set(title=title, ylabel="mean density, and 20 realisations")
    surface = bottom.contourf(x, xi, at(run, "density", xi), np.linspace(0, 1.44, 25))
    bottom.set(xlabel="x", ylabel="xi")
figure.colorbar(surface, ax=figure.axes[2:], label="density", location="bottom", shrink=0.5)
save(figure, options.out, "roe-euler-density")

sampled = case.solve(method=sg.MonteCarlo(samples, 0))
figure = Figure(figsize=(10, 3.5), layout="constrained")
for ax, moment in zip(figure.subplots(1, 2), ("mean", "std"), strict=True):
    ax.plot(x, getattr(solution, moment)("density"), label="Galerkin")
    ax.plot(x, getattr(sampled, moment)("density"), "--", label=f"Monte Carlo, {samples:,} samples")
    ax.set(xlabel="x", ylabel=f"{moment} of density")
figure.axes[0].legend(frameon=False)
save(figure, options.out, "roe-euler-monte-carlo")


def roe_eigenvalues(xi: np.ndarray) -> np.ndarray:
    """By wave, input and face."""
    density, momentum, energy = (
        at(solution, name, xi) for name in ("density", "momentum", "energy")
    )
    velocity, weight = momentum / density, np.sqrt(density)
    enthalpy = (1.4 * energy - 0.2 * momentum * velocity) / density
    v, h = (
        ((weight * each)[:, 1:] + (weight * each)[:, :-1]) / (weight[:, 1:] + weight[:, :-1])
        for each in (velocity, enthalpy)
    )
    return v + np.sqrt(0.4 * (h - v**2 / 2)) * np.array([-1, 0, 1])[:, None, None]


points, _ = gauss_points(3, 8)
eigenvalues = roe_eigenvalues(points)
figure = Figure(figsize=(10, 5.5), layout="constrained")
axes = figure.subplots(2, 3, sharex=True, sharey=True)
for ax, place in zip(axes.flat, (0.15, 0.2, 0.25, 0.5, 0.75, 0.85), strict=True):
    for wave, label in zip(eigenvalues, ("v - c", "v", "v + c"), strict=True):
        ax.plot(points, wave[:, np.argmin(abs(faces - place))], ".", label=label)
    ax.axhline(0, color="black", linewidth=0.5)
    ax.set(title=f"x = {place}", xlabel="xi", ylabel="Roe eigenvalue")
    ax.label_outer()
axes[0, 0].legend(frameon=False)
save(figure, options.out, "roe-euler-spectra")

speed = at(solution, slowest, points)
counts = ((speed[:, :-1] < 0) & (speed[:, 1:] > 0)).reshape(8, 3, -1).sum(axis=1)
for tolerance in (1e-1, 1e-2, 1e-3, 0):
    flagged = np.asarray(solution.sonic(slowest, tolerance=tolerance))
    missed = counts[~flagged].sum()
    print(f"Tolerance {tolerance:g} flags {flagged.mean():.3g}, and misses {missed} sonic points")
figure = Figure(figsize=(10, 3.5), layout="constrained")
for ax, tolerance in zip(figure.subplots(1, 2, sharey=True), (1e-2, 1e-5), strict=True):
    shown = np.ma.masked_where(~np.asarray(solution.sonic(slowest, tolerance=tolerance)), counts)
    mesh = ax.pcolormesh(
        x, np.linspace(0, 1, 9), shown, cmap=colormaps["viridis"].resampled(4), vmin=-0.5, vmax=3.5
    )
    ax.set(xlim=(0, 0.4), xlabel="x", ylabel="xi", title=f"flagged at a tolerance of {tolerance:g}")
figure.colorbar(mesh, ticks=range(4), label="sonic Gauss points")
save(figure, options.out, "roe-euler-sonic")
