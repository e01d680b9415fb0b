"""Euler on 200 by 200 cells beside PyClaw, for each node: one core, float64, warm medians.

PyClaw runs with its default of dimensional splitting, and unsplit. Its time is that of one
deterministic run in `evolve_to_time`; ours is from the call of `solve`, over the number of nodes.
"""

import resource
import statistics
import time

import jax
import numpy as np
from _pyclaw import pyclaw, riemann
from _timing import use_one_core

import sgjax as sg

jax.config.update("jax_enable_x64", True)
CASE, CELLS, TIME, REPEATS = sg.cases.get("quadrants"), 200, 0.3, 3


def run_pyclaw(split: bool, start: np.ndarray) -> tuple[float, np.ndarray]:
    solver = pyclaw.ClawSolver2D(riemann.euler_4wave_2D)
    solver.limiters, solver.all_bcs = pyclaw.limiters.tvd.MC, pyclaw.BC.extrap
    solver.dimensional_split, solver.transverse_waves = split, 2
    solver.dt = 0.25 / CELLS  # A first step that it need not retake.
    domain = pyclaw.Domain([0.0, 0.0], [1.0, 1.0], [CELLS, CELLS])
    solution = pyclaw.Solution(4, domain)
    solution.problem_data["gamma"], solution.q[:] = 1.4, start
    started = time.perf_counter()
    solver.evolve_to_time(solution, TIME)
    return time.perf_counter() - started, solution.q[0]


def run_sgjax(
    method: sg.Galerkin | sg.Collocation, nodes: int, symmetric: bool = True
) -> tuple[float, np.ndarray]:
    scheme, started = sg.MusclHancock(symmetric=symmetric), time.perf_counter()
    solution = jax.block_until_ready(
        CASE.solve(cells=CELLS, times=TIME, method=method, scheme=scheme)
    )
    seconds = time.perf_counter() - started
    return seconds / nodes, np.asarray(solution.evaluate("density", {"gamma": 1.4}))


def main() -> None:
    use_one_core()
    run_sgjax(sg.Galerkin(4), 7)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"Galerkin(4) peaks at {peak:.2f} GB, with its compilation")
    initial = CASE.solve(inputs={"gamma": 1.4}, cells=CELLS, times=0)
    start = np.array([initial.mean(f) for f in ("density", "momentum_x", "momentum_y", "energy")])
    runs = {
        "PyClaw, split": lambda: run_pyclaw(True, start),
        "PyClaw, unsplit": lambda: run_pyclaw(False, start),
        "Collocation(5)": lambda: run_sgjax(sg.Collocation(5), 5),
        "the same, alternating": lambda: run_sgjax(sg.Collocation(5), 5, symmetric=False),
        "Galerkin(4), 7 nodes": lambda: run_sgjax(sg.Galerkin(4), 7),
    }
    # The first round compiles.
    rounds = [{label: run() for label, run in runs.items()} for _ in range(REPEATS + 1)][1:]
    seconds = {label: statistics.median(each[label][0] for each in rounds) for label in runs}
    for label, own in seconds.items():
        apart = abs(rounds[0][label][1] - rounds[0]["PyClaw, unsplit"][1]).mean()
        ratios = (seconds[peer] / own for peer in list(runs)[:2])
        print(
            f"{label:21} {own:.2f} s a node, density {apart:.1e} from unsplit PyClaw's,",
            "{:.1f} and {:.1f} times as fast as the two".format(*ratios),
        )


if __name__ == "__main__":
    main()
