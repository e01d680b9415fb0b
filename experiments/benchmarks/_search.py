"""Finding each solver's cheapest way to a given error, and timing those in turn."""

import bisect
import math
import statistics
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

import sgjax as sg

# Points in each element, and elements.
Rule = tuple[int, int]


class Run(NamedTuple):
    mean: np.ndarray
    std: np.ndarray
    seconds: float


Solver = Callable[[Rule, int], Run]


class Reference(NamedTuple):
    """Density on a fine grid, at values of the input that have these weights."""

    masses: np.ndarray
    weights: np.ndarray

    @staticmethod
    def of(densities: np.ndarray, weights: np.ndarray) -> "Reference":
        masses = np.cumsum(np.asarray(densities), axis=1) / densities.shape[1]
        return Reference(np.pad(masses, ((0, 0), (1, 0))), weights / weights.sum())

    def error(self, run: Run) -> float:
        """The mean over the cells of the errors of the mean and the std."""
        faces, fine = (np.linspace(0, 1, n) for n in (len(run.mean) + 1, self.masses.shape[1]))
        averages = np.diff([np.interp(faces, fine, mass) for mass in self.masses]) * len(run.mean)
        mean = self.weights @ averages
        std = np.sqrt(self.weights @ (averages - mean) ** 2)
        return float(abs(run.mean - mean).mean() + abs(run.std - std).mean())


def run_sgjax(case: sg.Case, **options: object) -> Run:
    started = time.perf_counter()
    solution = case.solve(**options)
    mean, std = np.asarray(solution.mean("density")), np.asarray(solution.std("density"))
    return Run(mean, std, time.perf_counter() - started)


def on_rule(case: sg.Case, rule: Rule, cells: int) -> Run:
    return run_sgjax(case, cells=cells, method=sg.Collocation(rule[0], elements=rule[1]))


def cheapest(
    solve: Solver, reaches: Callable[[Run], bool], rules: Sequence[Rule], grids: range, cost: float
) -> tuple[Rule, int]:
    """By nodes times cells squared. A rule is given up if it misses at the best cost so far."""

    def suffices(rule: Rule, cells: int) -> bool:
        return reaches(solve(rule, cells))

    best = None
    for rule in rules:
        affordable = [n for n in grids if math.prod(rule) * n**2 < cost]
        if affordable and suffices(rule, affordable[-1]):
            index = bisect.bisect_left(affordable[:-1], True, key=partial(suffices, rule))
            best, cost = (rule, affordable[index]), math.prod(rule) * affordable[index] ** 2
    assert best is not None, "No choice reaches the target."
    return best


def in_turn(*runs: Callable[[], Run], repeats: int = 9) -> list[Run]:
    """With the median of their warm times."""
    rounds = [[run() for run in runs] for _ in range(repeats + 1)][1:]
    return [
        own[0]._replace(seconds=statistics.median(each.seconds for each in own))
        for own in zip(*rounds, strict=True)
    ]


def describe(side: str, choice: tuple[Rule, int], error: float, seconds: float) -> None:
    (points, elements), cells = choice
    where = f"{points} points on {elements} elements, {cells} cells"
    print(f"  {side}: {where}, {error:.2e}, {seconds:.3f} s", flush=True)
