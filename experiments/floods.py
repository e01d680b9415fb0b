"""Shallow water in one dimension: a dam break with an uncertain level, and an uncertain bump."""

import numpy as np
from _common import save, shown, start
from matplotlib.figure import Figure
from scipy.optimize import brentq

import sgjax as sg

options = start(__doc__)
dam, bump, GRAVITY = sg.cases.get("dam-break"), sg.cases.get("bump"), 9.81
schemes, cells = (sg.MusclHancock(), sg.CentralUpwind(), sg.Splitting()), 400
if options.quick:
    schemes, cells = schemes[:1], 20


def stoker(x: np.ndarray, level: float, tailwater: float) -> np.ndarray:
    """The exact depth, which with no tailwater is Ritter's."""
    ray, celerity = (x - 5) / dam.times, np.sqrt(GRAVITY * level)
    fan = np.clip((2 * celerity - ray) / 3, 0, celerity) ** 2 / GRAVITY
    if tailwater == 0:
        return fan

    def behind_bore(depth: float) -> float:
        return (depth - tailwater) * np.sqrt(GRAVITY / 2 * (1 / depth + 1 / tailwater))

    depth = brentq(
        lambda h: behind_bore(h) - 2 * (celerity - np.sqrt(GRAVITY * h)),
        tailwater,
        level,
        xtol=1e-14,
    )
    bore = behind_bore(depth) * depth / (depth - tailwater)
    return np.where(ray < bore, np.maximum(fan, depth), tailwater)


def relative(found: np.ndarray, exact: np.ndarray) -> float:
    return float(abs(found - exact).sum() / exact.sum())


print("Relative L1 errors of depth: with a certain level, and of the mean / std with the case's")
figure = Figure(figsize=(10, 6.5), layout="constrained")
x, levels = np.linspace(0, 10, 2 * cells + 1)[1::2], np.linspace(0.004, 0.006, 2001)[1::2]
axes = figure.subplots(2, 2, sharex=True)
for scheme in schemes:
    row = [f"{type(scheme).__name__:13}"]
    for (name, tailwater), (top, bottom) in zip(
        (("Stoker", 0.001), ("Ritter", 0.0)), axes.T, strict=True
    ):
        if tailwater == 0 and isinstance(scheme, sg.Splitting):
            continue
        certain, uncertain = (
            dam.solve(inputs={"level": level, "tailwater": tailwater}, cells=cells, scheme=scheme)
            for level in (sg.Uniform(0.005, 0.005), dam.inputs["level"])
        )
        exact = np.array([stoker(x, level, tailwater) for level in levels])
        pair = (
            relative(uncertain.mean("depth"), exact.mean(0)),
            relative(uncertain.std("depth"), exact.std(0)),
        )
        error = relative(certain.mean("depth"), stoker(x, 0.005, tailwater))
        row.append(f"{name} {error:.1e}, {shown(np.array(pair))}")
        bottom.plot(x, uncertain.std("depth"), label=type(scheme).__name__)
        if scheme is schemes[0]:
            sg.plot.band(uncertain, "depth", ax=top).set(title=name, xlabel="")
            top.plot(x, exact.mean(0), "k:")
            bottom.plot(x, exact.std(0), "k:", label="exact", zorder=3)
            bottom.set(xlabel="x", ylabel="std of depth")
    print(*row, sep="   ")
axes[1, 0].legend(frameon=False)
save(figure, options.out, "dam-break")

gauges = sg.Gauges([5.0, 11.5], np.linspace(0, bump.times, 601))
river = bump.solve(cells=cells, method=sg.Collocation(3, elements=4), gauges=gauges)
print(
    f"Bump: the mean discharge is within {abs(river.mean('discharge') - 0.18).mean():.1e} of 0.18"
)
figure = Figure(figsize=(11, 4), layout="constrained")
profile, series = figure.subplots(1, 2)
sg.plot.band(river, "surface", ax=profile)
profile.fill_between(river.coordinates("bed"), river.mean("bed"), color="0.75", linewidth=0)
profile.set(xlim=(6, 16), ylim=(0, 0.5))
low, high = river.gauges.quantile("depth", [0.025, 0.975], samples=512)
for k, place in enumerate(gauges.points):
    series.plot(gauges.times, river.gauges.mean("depth")[:, k], label=f"x = {place:g}")
    series.fill_between(gauges.times, low[:, k], high[:, k], alpha=0.3, linewidth=0)
series.set(xlabel="t", ylabel="depth", title="gauges, with 95% of values")
series.legend(frameon=False)
save(figure, options.out, "bump")
