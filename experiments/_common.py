"""The options, errors and output that the experiments share."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import jax
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import sgjax as sg

CONSERVED = ("density", "momentum", "energy")
Moments = sg.Solution | sg.exact.Moments


def start(description: str | None, folder_of: str = "") -> argparse.Namespace:
    jax.config.update("jax_enable_x64", True)
    parser = argparse.ArgumentParser(description=description)
    if folder_of:
        parser.add_argument("folder", type=Path, help=f"folder of {folder_of}")
    parser.add_argument("--out", type=Path, default=Path("results"), help="folder for pictures")
    parser.add_argument("--quick", action="store_true", help="small sizes, to check the script")
    return parser.parse_args()


def exact_moments(case: sg.Case, cells: int) -> sg.exact.Moments:
    return sg.exact.riemann_moments(case.model, case.inputs, case.times, cells=cells)


def errors(solution: Moments, exact: Moments, field: str) -> str:
    """The L1 errors of the mean and of the std, on a domain of unit length."""
    mean = np.abs(solution.mean(field) - exact.mean(field)).mean()
    std = np.abs(solution.std(field) - exact.std(field)).mean()
    return shown(np.array([mean, std]))


def shown(pair: np.ndarray) -> str:
    return "{:.2e} / {:.2e}".format(*pair)


def draw_pairs(
    ax: Axes,
    x: Sequence[int],
    pairs: list[np.ndarray],
    label: str,
    colour: str,
    second: str = "std",
) -> None:
    """The errors of the mean and of a second moment."""
    mean, other = np.transpose(pairs)
    ax.semilogy(x, mean, "o-", color=colour, label=f"{label}, mean")
    ax.semilogy(x, other, "s--", color=colour, label=f"{label}, {second}")


def save(figure: Figure, folder: Path, name: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / f"{name}.png", dpi=130)
    print(f"Picture: {folder / name}.png")


def gauss_points(count: int, parts: int) -> tuple[np.ndarray, np.ndarray]:
    """A composite Gauss rule on [0, 1]."""
    points, weights = np.polynomial.legendre.leggauss(count)
    places = (np.arange(parts)[:, None] + (points + 1) / 2) / parts
    return places.ravel(), np.tile(weights, parts) / (2 * parts)
