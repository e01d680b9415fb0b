"""Tables of x, y and z, whose points lie on a grid in any order."""

import contextlib
import itertools
import re
from pathlib import Path

import numpy as np
from jaxtyping import Float, Int

from ..columns import read_columns
from ..sources import MOST_BYTES
from .lattice import IN_DEGREES, Lattice, Line, check_size, line_through
from .text import open_text, sidecar_crs

_HEADINGS = ("x|e|east|easting", "y|n|north|northing", "z|h|height|elev|elevation|bed|value")
_NO_GRID = (
    "Its points lie on no grid along x and y: they are scattered, unevenly spaced or rotated. "
    "Interpolate them first, as gdal_grid does."
)
# A grid with fewer of its points than this share is more likely a chance pattern.
_LEAST_FILLED = 0.05
_NUMBER = r"[-+]?(\d|\.\d|nan\b)"


def read_points(path: Path) -> Lattice:
    with open_text(path) as file:
        head = list(itertools.islice(file, 100))
    start = next((k for k, line in enumerate(head) if _is_row(line)), 0)
    heading = next((line for line in head[:start][::-1] if re.search(r"\w", line)), "")
    if re.search(r"\b(lon|lat|longitude|latitude)\b", heading, re.I):
        raise ValueError(IN_DEGREES)
    x, y, z = _chosen(_columns(path, start, head[start]), heading)
    if not (np.isfinite(x).all() and np.isfinite(y).all()):
        raise ValueError("One of its rows lacks a coordinate.")
    (along_x, i), (along_y, j) = _places(x), _places(y)
    shape = int(i.max()) + 1, int(j.max()) + 1
    if len(z) < _LEAST_FILLED * shape[0] * shape[1]:
        raise ValueError(_NO_GRID)
    check_size(*shape)
    values = np.full(shape, np.nan)
    values[i, j] = z
    if (differs := (values[i, j] != z) & ~np.isnan(z)).any():
        k = differs.argmax()
        raise ValueError(f"It has two different values at ({x[k]:.12g}, {y[k]:.12g}). Keep one.")
    return Lattice(values, (along_x, along_y), sidecar_crs(path))


def _is_row(line: str) -> bool:
    cells = re.split(r"""[\s,;|"']+""", line.strip().strip('"'))
    return sum(bool(re.match(_NUMBER, each, re.I)) for each in cells) >= max(2, len(cells) - 1)


def _columns(path: Path, start: int, row: str) -> list[np.ndarray]:
    if path.stat().st_size > MOST_BYTES:
        return _in_bulk(path, start, row)
    try:
        return list(read_columns(path))
    except ValueError as error:
        # A table may have no gaps, but a raster's are its nodata.
        with contextlib.suppress(ValueError):
            return _in_bulk(path, start, row)
        raise ValueError(str(error).removeprefix(f"Cannot read {path}. ")) from None


def _in_bulk(path: Path, start: int, row: str) -> list[np.ndarray]:
    """A program wrote it, so its first row shows the form of all."""
    import pandas

    separator = ";" if ";" in row else "," if row.count(",") >= 2 and "." in row else r"\s+"
    separator = "," if len(row.split()) == 1 and separator != ";" else separator
    decimal = "," if "," in row and separator != "," else "."
    with open_text(path) as file:
        table = pandas.read_csv(
            file, sep=separator, decimal=decimal, header=None, skiprows=start, dtype=float
        )
    return [table[each].to_numpy() for each in table]


def _chosen(columns: list[np.ndarray], heading: str) -> list[np.ndarray]:
    """By their headings, or else in the order x, y, z."""
    names = re.findall(r"[^\W\d_]\w*", re.sub(r"\(.*?\)|\[.*?\]", "", heading).lower())
    found = [
        next((k for k, name in enumerate(names) if re.fullmatch(rf"({own})(_\w+)?", name)), None)
        for own in _HEADINGS
    ]
    if len(names) == len(columns) and None not in found[:2]:
        rest = [k for k in range(len(columns)) if k not in found[:2]]
        found[2] = rest[0] if len(rest) == 1 else found[2]
        if None not in found:
            return [columns[k] for k in found if k is not None]
    if len(columns) != 3:
        raise ValueError(
            f"It has {len(columns)} columns of numbers, and no ESRI header. A table needs three, "
            "or the headings x, y and z."
        )
    return columns


def _places(coordinates: Float[np.ndarray, " point"]) -> tuple[Line, Int[np.ndarray, " point"]]:
    """The line of cells on whose centres they lie, and the cell of each."""
    distinct = np.unique(coordinates)
    gaps = np.diff(distinct)
    if not len(gaps):
        raise ValueError("Its points lie on one line. For a profile, use read_columns.")
    # Round-off may split one coordinate in two, and whole lines may be missing.
    typical = np.median(gaps[gaps > 1e-6 * gaps.max()])
    cells = np.append(0, np.cumsum(np.round(gaps / typical)))
    if (line := line_through(distinct, cells)) is None:
        raise ValueError(_NO_GRID)
    return line, ((coordinates - line.edge) / line.step).astype(int)
