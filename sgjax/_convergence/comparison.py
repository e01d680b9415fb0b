"""What two grids' values of a quantity show of each other."""

import numpy as np

from .grids import Cells
from .moments import Moments, Terms
from .regrid import regridded


def like(fine: Terms, cells: Cells, coarse: Moments) -> Terms:
    """The terms on these cells, at the places of those on a coarser grid."""
    return fine._replace(values=onto(fine.values, cells, coarse.mean.shape))


def finer_than(fine: Moments, coarse: Moments, factor: float) -> float:
    """The ripple in a run's moments that a coarser grid averages away, less what belongs there.

    Too few nodes turn a moving jump into a staircase, whose steps may be a few cells apart. A real
    jump leaves ripple in the coarser moments too, and more of it.
    """
    axes = _grid_axes(fine.mean, coarse.mean)

    def ripple(moments: Moments) -> float:
        fourth = (np.diff(each, 4, k) for each in moments for k in axes if each.shape[k] > 4)
        return sum(float(abs(each).mean()) for each in fourth) / 16

    return max(ripple(fine) - ripple(coarse) / factor, 0.0)


def onto(values: np.ndarray, cells: Cells, shape: tuple[int, ...]) -> np.ndarray:
    changed = [a for a, b in zip(values.shape[::-1], shape[::-1], strict=False) if a != b]
    return regridded(values, shape, on_vertices=all(a - 1 in cells for a in changed))


def has_jumps(fine: Terms, coarse: Terms, factor: float) -> bool:
    """Whether the greatest step between neighbours stays as the grid is refined."""
    axes = _grid_axes(fine.values, coarse.values)
    steps = [
        sum(
            abs(np.diff(each.values, axis=k)).reshape(len(each.values), -1).max(axis=1).sum()
            for k in axes
        )
        for each in (fine, coarse)
    ]
    return bool(steps[0] > steps[1] / factor**0.55)


def smearing(coarse: Terms, fine: Terms) -> float:
    """About the error that the coarser grid makes at one realisation's jumps."""
    bends = (abs(np.diff(coarse.values, 2, k)) for k in _grid_axes(fine.values, coarse.values))
    weights = abs(coarse.weights) / abs(coarse.weights * coarse.one).sum()
    return 0.45 * sum(float(weights @ each.reshape(len(each), -1).mean(axis=1)) for each in bends)


def _grid_axes(fine: np.ndarray, coarse: np.ndarray) -> list[int]:
    return [k for k, (a, b) in enumerate(zip(fine.shape, coarse.shape, strict=True)) if a != b]
