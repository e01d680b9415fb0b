"""`estimate_error` and `converge` on seeded random problems with exact answers.

Each problem gets one estimate, under a method and on cells drawn at random, and one study to a
tolerance. Every problem compiles anew, so the whole takes over an hour of one core. Several
processes may share it, as with --part 1/2 and --part 2/2: the last to end draws the picture.
"""

import json
import sys
import warnings
from pathlib import Path

import jax
import matplotlib.pyplot as plt
import numpy as np
from _common import save, start
from _exact_problems import FAMILIES, RandomProblem, random_problem

import sgjax as sg

# The estimator's constants were chosen on problems of lower seeds.
SEEDS = range(4200, 4242)
FACTOR, ABOVE, BELOW = 2.0, 1.2, 0.25


def drawn_run(seed: int, problem: RandomProblem) -> dict:
    random, count = np.random.default_rng([seed, 1]), len(problem.laws)
    methods = [sg.Collocation(2), sg.QuasiMonteCarlo(128, seed)]
    if count <= 2:
        methods += [sg.Galerkin(), sg.Galerkin(), sg.Collocation(2, elements=4)]
    elif count <= 4:
        methods += [sg.Galerkin(2), sg.Collocation(3)]
    else:
        methods += [sg.SparseCollocation(2), sg.MonteCarlo(256, seed)]
    cells = (100, 150, 200, 301, 400) if problem.family.axes == 1 else (40, 64)
    return {"cells": int(random.choice(cells)), "method": methods[random.integers(len(methods))]}


def measured(seed: int) -> dict:
    problem = random_problem(seed)
    family, run = problem.family, drawn_run(seed, problem)
    arguments = family.model, problem.inputs, family.time, family.field
    once = sg.estimate_error(*arguments, **run)
    study = sg.converge(*arguments, problem.tolerance, progress=False)
    jax.clear_caches()
    return {
        "seed": seed,
        "family": problem.name,
        "inputs": len(problem.laws),
        "run": f"{type(run['method']).__name__} on {run['cells']}",
        "estimate": once.error,
        "true": problem.true_error(once.solution),
        "tolerance": problem.tolerance,
        "study_estimate": study.error,
        "study_true": problem.true_error(study.solution),
        "converged": study.converged,
        "runs": len(study.history),
        "table": str(study),
    }


def is_within_factor(row: dict) -> bool:
    return 1 / FACTOR <= row["estimate"] / row["true"] <= FACTOR


def meets_tolerance(row: dict) -> bool:
    share = row["study_true"] / row["tolerance"]
    return row["converged"] and share <= ABOVE and (share >= BELOW or row["runs"] == 1)


def in_words(row: dict) -> str:
    return (
        f"{row['seed']} {row['family']:20} {row['inputs']} inputs, {row['run']:24} estimate / true "
        f"{row['estimate'] / row['true']:.2f}{' ' if is_within_factor(row) else '!'} "
        f"true / tolerance {row['study_true'] / row['tolerance']:.2f}"
        f"{' ' if meets_tolerance(row) else '!'} in {row['runs']} runs"
    )


def draw(rows: list[dict], folder: Path) -> None:
    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 5), layout="constrained")
    for k, family in enumerate(FAMILIES):
        own = [row for row in rows if row["family"] == family]
        style = {"color": plt.get_cmap("tab10")(k % 10), "marker": "os^D"[k % 4], "linestyle": ""}
        left.loglog([r["true"] for r in own], [r["estimate"] for r in own], **style, label=family)
        right.loglog([r["tolerance"] for r in own], [r["study_true"] for r in own], **style)
    for ax, low, high in ((left, 1 / FACTOR, FACTOR), (right, BELOW, ABOVE)):
        ends = np.array(ax.get_xlim())
        ax.fill_between(ends, low * ends, high * ends, color="0.9", zorder=0)
        ax.plot(ends, ends, color="0.5", linewidth=1, zorder=1)
        ax.set_xlim(ends)
    left.set(xlabel="true error", ylabel="estimate", title="estimate_error: grey is a factor of 2")
    right.set(xlabel="tolerance", ylabel="true error", title="converge: grey is 0.25 to 1.2 times")
    figure.legend(loc="outside lower center", ncols=6, fontsize="small")
    save(figure, folder, "error-estimates")


part, parts = 1, 1
if "--part" in sys.argv:
    place = sys.argv.index("--part")
    part, parts = map(int, sys.argv[place + 1].split("/"))
    del sys.argv[place : place + 2]
options = start(__doc__)
warnings.simplefilter("ignore", sg.AccuracyWarning)
seeds = SEEDS[17:18] if options.quick else SEEDS
(folder := options.out / "error-estimates").mkdir(parents=True, exist_ok=True)
for seed in seeds[part - 1 :: parts]:
    (folder / f"{seed}.json").unlink(missing_ok=True)
for seed in seeds[part - 1 :: parts]:
    (folder / f"{seed}.json").write_text(json.dumps(row := measured(seed)))
    print(in_words(row), flush=True)
paths = [folder / f"{seed}.json" for seed in seeds]
if all(path.exists() for path in paths):
    rows = [json.loads(path.read_text()) for path in paths]
    print(f"{sum(map(is_within_factor, rows))} of {len(rows)} estimates are within a factor of 2.")
    print(f"{sum(map(meets_tolerance, rows))} of {len(rows)} studies meet their tolerance.")
    draw(rows, options.out)
