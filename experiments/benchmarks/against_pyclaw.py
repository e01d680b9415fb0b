"""sgjax beside collocation over PyClaw, on four shock tubes: one core, float64, warm medians.

The error is the L1 error of density's mean plus that of its std. The target is PyClaw's on 800
cells and 33 nodes, and each side searches the same cells and rules for its cheapest way there.
PyClaw is timed in `evolve_to_time` alone; sgjax from the call of `solve` to the moments.
"""

import bisect
import math
import statistics
import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import jax
import numpy as np
from _pyclaw import TUBES, Run, Tube, collocate
from _timing import use_one_core
from matplotlib.figure import Figure

import sgjax as sg

jax.config.update("jax_enable_x64", True)
CELLS, REPEATS = range(400, 1601, 40), 9
# Points in each element, and elements.
RULES = (9, 1), (5, 1), (4, 1), (3, 1), (7, 1), (2, 8), (1, 16), (1, 24), (1, 32), (33, 1)
Rule = tuple[int, int]
Solver = Callable[[Rule, int], Run]


@cache
def case_of(tube: Tube) -> sg.Case:
    def model(z: float) -> sg.Problem:
        *sides, gamma, interface = tube.parts(z)
        states = [dict(zip(("density", "velocity", "pressure"), s, strict=True)) for s in sides]
        return sg.Problem(sg.Euler(gamma), (0.0, 1.0), sg.Piecewise([interface], states))

    return sg.Case(model, {"z": sg.Uniform(tube.low, tube.high)}, tube.time, 800)


def run_sgjax(tube: Tube, **options: object) -> Run:
    started = time.perf_counter()
    solution = case_of(tube).solve(**options)
    mean, std = np.asarray(solution.mean("density")), np.asarray(solution.std("density"))
    return Run(mean, std, time.perf_counter() - started)


def on_rule(tube: Tube, rule: Rule, cells: int) -> Run:
    return run_sgjax(tube, cells=cells, method=sg.Collocation(rule[0], elements=rule[1]))


@cache
def exact(tube: Tube) -> np.ndarray:
    """At 1,000 values of the input, the mass to the left of each of many points."""
    z = np.linspace(tube.low, tube.high, 2001)[1::2]
    at = partial(sg.exact.riemann_moments, case_of(tube).model, times=tube.time, cells=19_200)
    densities = jax.lax.map(lambda z: at({"z": z}).mean("density"), z)
    return np.pad(np.cumsum(np.asarray(densities), axis=1) / 19_200, ((0, 0), (1, 0)))


def error(tube: Tube, run: Run) -> float:
    faces, fine = np.linspace(0, 1, len(run.mean) + 1), np.linspace(0, 1, 19_201)
    averages = np.diff([np.interp(faces, fine, mass) for mass in exact(tube)]) * len(run.mean)
    return float(abs(run.mean - averages.mean(0)).mean() + abs(run.std - averages.std(0)).mean())


def cheapest(tube: Tube, solve: Solver, target: float) -> tuple[Rule, int]:
    """By nodes times cells squared. A rule is given up if it misses at the best cost so far."""

    def reaches(rule: Rule, cells: int) -> bool:
        return error(tube, solve(rule, cells)) <= target

    best, cost = None, 1.3 * 33 * 800**2
    for rule in RULES:
        affordable = [n for n in CELLS if math.prod(rule) * n**2 < cost]
        if affordable and reaches(rule, affordable[-1]):
            index = bisect.bisect_left(affordable[:-1], True, key=partial(reaches, rule))
            best, cost = (rule, affordable[index]), math.prod(rule) * affordable[index] ** 2
    assert best is not None, "No choice reaches the target."
    return best


def in_turn(*runs: Callable[[], Run], repeats: int = REPEATS) -> list[Run]:
    """With the median of their warm times."""
    rounds = [[run() for run in runs] for _ in range(repeats + 1)][1:]
    return [
        own[0]._replace(seconds=statistics.median(each.seconds for each in own))
        for own in zip(*rounds, strict=True)
    ]


def race(name: str, tube: Tube, ax: object) -> None:
    target = error(tube, collocate(tube, (33, 1), 800))
    solvers = {"PyClaw": partial(collocate, tube), "sgjax": partial(on_rule, tube)}
    choices = {side: cheapest(tube, solve, target) for side, solve in solvers.items()}
    runs = in_turn(*(partial(solvers[side], *choice) for side, choice in choices.items()))
    print(f"{name}, to {target:.2e}: {runs[0].seconds / runs[1].seconds:.1f} times sooner")
    for (side, (rule, cells)), run in zip(choices.items(), runs, strict=True):
        print(
            f"  {side}: {rule[0]} points on {rule[1]} elements, {cells} cells,",
            f"{error(tube, run):.2e}, {run.seconds:.3f} s",
        )
        curve = [
            *in_turn(*(partial(solvers[side], rule, cells // k) for k in (4, 2)), repeats=3),
            run,
        ]
        ax.loglog([r.seconds for r in curve], [error(tube, r) for r in curve], "o-", label=side)
    ax.axhline(target, color="0.5", linestyle=":", label="target")
    ax.set(title=name, xlabel="seconds, after compilation", ylabel="L1 error of mean plus std")
    jax.clear_caches()


def in_single(tube: Tube, method: sg.Galerkin | sg.Collocation) -> float:
    with jax.enable_x64(False):
        single = run_sgjax(tube, method=method)
    assert single.mean.dtype == np.float32
    return error(tube, single) / error(tube, run_sgjax(tube, method=method))


def main() -> None:
    use_one_core()
    print(f"jax {jax.__version__} on {jax.devices()[0].device_kind}")
    figure = Figure(figsize=(9, 6.5), layout="constrained")
    for (name, tube), ax in zip(TUBES.items(), figure.subplots(2, 2).flat, strict=True):
        race(name, tube, ax)
    figure.axes[0].legend(frameon=False)
    Path("results").mkdir(exist_ok=True)
    figure.savefig("results/against-pyclaw.png", dpi=110)

    tube = TUBES["sod-gamma"]
    schemes = sg.MusclHancock(), sg.CentralUpwind(), sg.Roe(), sg.Splitting()
    peer, *runs = in_turn(
        partial(collocate, tube, (9, 1), 800),
        *(partial(run_sgjax, tube, method=sg.Galerkin(8), scheme=each) for each in schemes),
    )
    print(f"Galerkin(8) on sod-gamma's 800 cells, where 9 PyClaw runs take {peer.seconds:.3f} s")
    for scheme, run in zip(schemes, runs, strict=True):
        speed = peer.seconds / run.seconds
        print(f"  {type(scheme).__name__}: {run.seconds:.3f} s, {speed:.2f} times as fast")

    print("The error in float32 over that in float64: Galerkin(8), then Collocation(33)")
    for name, tube in TUBES.items():
        ratios = (in_single(tube, method) for method in (sg.Galerkin(8), sg.Collocation(33)))
        print(f"  {name}:", *(f"{each:.3f}" for each in ratios))


if __name__ == "__main__":
    main()
