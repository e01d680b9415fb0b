"""sgjax beside collocation over PyClaw, on sod-gamma: one core, float64, warm medians.

The error is the L1 error of density's mean plus that of its std. The target is PyClaw's on 800
cells and 9 nodes, and each side searches the same cells and nodes for its quickest way there.
PyClaw is timed in `evolve_to_time` alone; sgjax from the call of `solve` to the moments.
"""

import bisect
import contextlib
import logging
import resource
import statistics
import tempfile
import time
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import jax
import numpy as np
from _timing import use_one_core

import sgjax as sg

# PyClaw opens a log file in the working folder when it is imported.
with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
    from clawpack import pyclaw, riemann

jax.config.update("jax_enable_x64", True)
CASE = sg.cases.get("sod-gamma")
CELLS, NODES, REPEATS = range(600, 1101, 20), (3, 4, 5, 6, 7, 9), 15


class Run(NamedTuple):
    mean: np.ndarray
    std: np.ndarray
    seconds: float


def pyclaw_density(gamma: float, cells: int) -> tuple[np.ndarray, float]:
    solver = pyclaw.ClawSolver1D(riemann.euler_with_efix_1D)
    solver.limiters = pyclaw.limiters.tvd.MC
    solver.bc_lower[0] = solver.bc_upper[0] = pyclaw.BC.extrap
    solver.dt = 0.5 / cells  # A first step that it need not retake.
    domain = pyclaw.Domain([pyclaw.Dimension(0.0, 1.0, cells, name="x")])
    state = pyclaw.State(domain, 3)
    state.problem_data.update(gamma=gamma, gamma1=gamma - 1, efix=True)
    left, right = [[1], [0], [1 / (gamma - 1)]], [[0.125], [0], [0.1 / (gamma - 1)]]
    state.q[:] = np.where(state.grid.x.centers < 0.5, left, right)
    solution = pyclaw.Solution(state, domain)
    started = time.perf_counter()
    solver.evolve_to_time(solution, CASE.times)
    return solution.state.q[0], time.perf_counter() - started


def run_pyclaw(nodes: int, cells: int) -> Run:
    points, weights = np.polynomial.legendre.leggauss(nodes)
    gammas = np.interp(points, (-1, 1), (CASE.inputs["gamma"].low, CASE.inputs["gamma"].high))
    densities, seconds = zip(*(pyclaw_density(gamma, cells) for gamma in gammas), strict=True)
    mean = weights / 2 @ densities
    return Run(mean, np.sqrt(weights / 2 @ (densities - mean) ** 2), sum(seconds))


def run_sgjax(kind: type, size: int, cells: int) -> Run:
    started = time.perf_counter()
    solution = CASE.solve(cells=cells, method=kind(size))
    mean, std = np.asarray(solution.mean("density")), np.asarray(solution.std("density"))
    return Run(mean, std, time.perf_counter() - started)


@cache
def exact(cells: int) -> tuple[np.ndarray, np.ndarray]:
    moments = sg.exact.riemann_moments(CASE.model, CASE.inputs, CASE.times, cells=cells)
    return np.asarray(moments.mean("density")), np.asarray(moments.std("density"))


def error(run: Run) -> float:
    mean, std = exact(len(run.mean))
    return float(abs(run.mean - mean).mean() + abs(run.std - std).mean())


def quickest(solve: Callable[[int, int], Run], target: float) -> tuple[int, int]:
    """For each number of nodes the fewest cells that reach the target, and the best of those."""

    def reaches(nodes: int, cells: int) -> bool:
        jax.clear_caches()  # The search compiles dozens of sizes, and needs none twice.
        return error(solve(nodes, cells)) <= target

    seconds = {}
    for nodes in NODES:
        index = bisect.bisect_left(CELLS, True, key=partial(reaches, nodes))
        if index < len(CELLS):
            seconds[nodes, CELLS[index]] = min(solve(nodes, CELLS[index]).seconds for _ in range(5))
    return min(seconds, key=seconds.__getitem__)


def compare(peer: tuple[int, int], kind: type, size: int, cells: int) -> float:
    """Time the two sides in turn, so that both meet the same machine."""
    jax.clear_caches()
    cold = run_sgjax(kind, size, cells).seconds
    pairs = [(run_pyclaw(*peer), run_sgjax(kind, size, cells)) for _ in range(REPEATS)]
    theirs, ours = (statistics.median(pair[side].seconds for pair in pairs) for side in (0, 1))
    their_error, our_error = map(error, pairs[0])
    print(f"  PyClaw, {peer[0]} nodes, {peer[1]} cells: error {their_error:.2e}, {theirs:.3f} s")
    print(f"  {kind.__name__}({size}), {cells} cells: error {our_error:.2e}, {ours:.3f} s")
    print(f"  tracing and compiling: {cold - ours:.1f} s")
    return theirs / ours


def main() -> None:
    use_one_core()
    logging.disable(logging.INFO)
    print(f"jax {jax.__version__} on {jax.default_backend()}")
    target = error(run_pyclaw(9, 800))
    print(f"Time to an error of {target:.2e}")
    peer, ours = quickest(run_pyclaw, target), quickest(partial(run_sgjax, sg.Collocation), target)
    print(f"  {compare(peer, sg.Collocation, *ours):.1f} times sooner")
    print("Galerkin against 9 runs")
    print(f"  {compare((9, 800), sg.Galerkin, 8, 800):.1f} times faster")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**10:.0f} MiB")


if __name__ == "__main__":
    main()
