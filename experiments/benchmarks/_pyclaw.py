"""Shock tubes with one uniform input, and Gauss collocation over PyClaw on them."""

import contextlib
import logging
import tempfile
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# PyClaw opens a log file in the working folder when it is imported.
with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
    from clawpack import pyclaw, riemann

logging.disable(logging.INFO)
SOD = (1.0, 0.0, 1.0), (0.125, 0.0, 0.1)


class Tube(NamedTuple):
    # From the input to each side's (density, velocity, pressure), gamma and the interface.
    parts: Callable[[float], tuple]
    low: float
    high: float
    time: float


TUBES = {
    "sod-gamma": Tube(lambda z: (*SOD, z, 0.5), 1.3, 1.5, 0.1644),
    "sod-interface": Tube(lambda z: (*SOD, 1.4, z), 0.45, 0.55, 0.1644),
    "Lax, left pressure": Tube(
        lambda z: ((0.445, 0.698, z), (0.5, 0.0, 0.571), 1.4, 0.5), 3.35, 3.7, 0.13
    ),
    "sonic, left velocity": Tube(lambda z: ((1.0, z, 1.0), SOD[1], 1.4, 0.3), 0.7, 0.8, 0.2),
}


class Run(NamedTuple):
    mean: np.ndarray
    std: np.ndarray
    seconds: float


def density(tube: Tube, z: float, cells: int) -> tuple[np.ndarray, float]:
    """And the seconds in the time loop."""
    *sides, gamma, interface = tube.parts(z)
    solver = pyclaw.ClawSolver1D(riemann.euler_with_efix_1D)
    solver.limiters, solver.max_steps = pyclaw.limiters.tvd.MC, 10**6
    solver.bc_lower[0] = solver.bc_upper[0] = pyclaw.BC.extrap
    # A first step that it need not retake.
    solver.dt = 0.5 / cells / max(abs(u) + np.sqrt(gamma * p / rho) for rho, u, p in sides)
    domain = pyclaw.Domain([pyclaw.Dimension(0.0, 1.0, cells, name="x")])
    state = pyclaw.State(domain, 3)
    state.problem_data.update(gamma=gamma, gamma1=gamma - 1, efix=True)
    left, right = ([rho, rho * u, p / (gamma - 1) + rho * u**2 / 2] for rho, u, p in sides)
    share = np.clip(interface * cells - np.arange(cells), 0, 1)
    state.q[:] = np.outer(left, share) + np.outer(right, 1 - share)
    solution = pyclaw.Solution(state, domain)
    started = time.perf_counter()
    solver.evolve_to_time(solution, tube.time)
    return solution.state.q[0], time.perf_counter() - started


def collocate(tube: Tube, rule: tuple[int, int], cells: int) -> Run:
    """`rule` is the points in each element, and the elements."""
    (points, weights), elements = np.polynomial.legendre.leggauss(rule[0]), rule[1]
    shares = (np.arange(elements)[:, None] + (points + 1) / 2).ravel() / elements
    runs = (density(tube, z, cells) for z in tube.low + (tube.high - tube.low) * shares)
    (densities, seconds), weights = (
        zip(*runs, strict=True),
        np.tile(weights, elements) / 2 / elements,
    )
    mean = weights @ densities
    return Run(mean, np.sqrt(weights @ (densities - mean) ** 2), sum(seconds))
