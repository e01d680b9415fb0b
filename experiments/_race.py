"""Error against time, for families of methods on one case."""

import statistics
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jax
import numpy as np
from _common import Moments, save
from matplotlib.figure import Figure

import sgjax as sg

SEEDS = 5


def race(
    case: sg.Case, reference: Moments, families: Mapping[str, list[Any]], folder: Path, name: str
) -> None:
    """Print and draw the L1 errors of density's mean and std, and the warm time to get both.

    A family is a list of methods. A sampling method is given as a list, one for each key, and its
    errors are their root mean square.
    """
    figure = Figure(figsize=(10, 4.5), layout="constrained")
    axes = figure.subplots(1, 2, sharey=True)
    for label, methods in families.items():
        rows = []
        for method in methods:
            runs = method if isinstance(method, list) else [method] * 3
            _measure(case, reference, runs[0])
            errors, seconds = zip(*(_measure(case, reference, each) for each in runs), strict=True)
            rows.append([statistics.median(seconds), *np.sqrt(np.mean(np.square(errors), axis=0))])
            shown = " ".join(repr(runs[0]).split())
            print("{:7.3f} s  {:.1e} / {:.1e}".format(*rows[-1]), shown, flush=True)
        seconds, *errors = np.transpose(rows)
        for ax, error in zip(axes, errors, strict=True):
            ax.loglog(seconds, error, "o-", label=label)
    for ax, moment in zip(axes, ("mean", "std"), strict=True):
        ax.set(xlabel="seconds, after compilation", title=f"{moment} of density")
        ax.grid(alpha=0.3, which="both")
    axes[0].set_ylabel("L1 error")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    save(figure, folder, name)


def sampling(kind: type, counts: list[int]) -> list[list[Any]]:
    return [[kind(count, seed) for seed in range(SEEDS)] for count in counts]


def _measure(case: sg.Case, reference: Moments, method: Any) -> tuple[list[float], float]:
    started = time.perf_counter()
    solution = case.solve(method=method)
    mean, std = jax.block_until_ready((solution.mean("density"), solution.std("density")))
    seconds = time.perf_counter() - started
    misses = mean - reference.mean("density"), std - reference.std("density")
    return [float(np.abs(miss).mean()) for miss in misses], seconds
