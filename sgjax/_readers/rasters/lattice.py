"""A raster as a file gives it, and the checks that every format shares."""

import re
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

MOST_CELLS = 10**8
# What programs write for no data, often without saying so.
_SENTINELS = (-9999.0, -99999.0, -999999.0, -32767.0, -32768.0, 9999.0, 32767.0, 65535.0)
# Such a value is taken for data if others come this near to it.
_SENTINEL_GAP = 500.0
# As a share of a cell, how far a coordinate may be from its even place.
_MOST_JITTER = 0.02

IN_DEGREES = (
    "Its coordinates are in degrees, and the equations need lengths. Project it first, as with "
    "gdalwarp -t_srs EPSG:32633 for UTM zone 33 north."
)
ROTATED = "Its grid is rotated against the axes. Resample it with north up first, as gdalwarp does."


class Line(NamedTuple):
    """The outer edge of the first cell, and the step to the next, which may be negative."""

    edge: float
    step: float


class Lattice(NamedTuple):
    # NaN where there are no data.
    values: Float[np.ndarray, "x y"]
    lines: tuple[Line, Line]
    crs: str | None = None

    def rising(self) -> "Lattice":
        values, lines = self.values, list(self.lines)
        for axis, (edge, step) in enumerate(self.lines):
            if step < 0:
                values = np.flip(values, axis)
                lines[axis] = Line(edge + step * values.shape[axis], -step)
        return Lattice(values, (lines[0], lines[1]), self.crs)

    @property
    def domain(self) -> tuple[tuple[float, float], ...]:
        pairs = zip(self.lines, self.values.shape, strict=True)
        return tuple((float(edge), float(edge + step * count)) for (edge, step), count in pairs)


def check_size(columns: int, rows: int) -> None:
    if columns * rows > MOST_CELLS:
        raise ValueError(
            f"It has {columns:,} by {rows:,} cells, and the limit is {MOST_CELLS:,} in all. Crop "
            "it or coarsen it first, as gdal_translate does with -projwin or -tr."
        )


def line_through(centres: Float[np.ndarray, " point"], cells: np.ndarray) -> Line | None:
    """That on which these cells have these centres, unless they are not evenly spaced."""
    offsets = centres.astype(float) - float(centres[0])
    step, start = offsets[-1] / cells[-1], 0.0
    if abs(offsets - step * cells).max() > 1e-9 * abs(step):
        # The coordinates were rounded.
        step, start = np.polyfit(cells, offsets, 1)
    slack = max(_MOST_JITTER * abs(step), float(np.spacing(abs(centres).max())))
    is_even = step and (abs(offsets - start - step * cells) <= slack).all()
    return Line(float(centres[0]) + float(start - step / 2), float(step)) if is_even else None


def blank_sentinels(values: np.ndarray) -> None:
    """Make NaN of whatever stands for no data, although the file does not declare it."""
    values[abs(values) > 1e30] = np.nan
    for extreme in (np.fmin.reduce, np.fmax.reduce):
        if (value := extreme(values, axis=None)) in _SENTINELS:
            marked = values == value
            if not (~marked & (abs(values - value) < _SENTINEL_GAP)).any():
                values[marked] = np.nan


def check_lengths(lattice: Lattice) -> None:
    """Raise if the coordinates are degrees. Without a reference system, it goes by their look."""
    if lattice.crs is not None:
        geographic = r"\s*(GEOG|GEODCRS|EPSG:4326$|\+proj=longlat|Projection\s+GEOGRAPHIC)"
        if re.match(geographic, lattice.crs, re.IGNORECASE):
            raise ValueError(IN_DEGREES)
        return
    (west, east), (south, north) = lattice.domain
    step = max(line.step for line in lattice.lines)
    on_globe = max(-west, east - 180) <= 181 and max(-south, north) <= 91
    # A laboratory's grid has such numbers too, but begins near its origin.
    remote = min(abs(south), abs(north)) > max(2 * (north - south), 1) and step <= 0.05
    in_arcs = any(abs(step * 3600 / arc - 1) < 1e-3 for arc in (1 / 9, 1 / 3, 1, 3, 15, 30))
    if on_globe and (remote or in_arcs):
        raise ValueError(
            f"It names no reference system, and runs from ({west:g}, {south:g}) in steps of "
            f"{step:g}. {IN_DEGREES} If they are lengths after all, pass crs='local'."
        )
