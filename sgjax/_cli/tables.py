"""A solution's moments as CSV."""

import csv
import io
import itertools
import re
from pathlib import Path

import numpy as np

from .._results.solution import Solution, axis_names, field_names
from .._support.atomic import write_atomically
from .._support.text import printable
from ..plot._views import lines_of

# Where a spreadsheet would begin a formula. In many countries it splits cells at semicolons.
_FORMULA = re.compile(r"""(?:^|(?<=;))(?=[\s"]*[-+=@'\uff0b\uff0d\uff1d\uff20])""")


def save_tables(solution: Solution, stem: Path) -> list[Path]:
    """A row for each time and cell. Fields on the cells' corners get a table of their own."""
    by_shape, paths = {}, []
    for field in field_names(solution):
        by_shape.setdefault(tuple(map(len, lines_of(solution, field).values())), []).append(field)
    for shape, fields in by_shape.items():
        on_corners = shape > min(by_shape)
        headings = ["time", *(axis + "_vertex" * on_corners for axis in axis_names(solution))]
        lines = np.ravel(solution.times), *lines_of(solution, fields[0]).values()
        columns = list(np.meshgrid(*lines, indexing="ij"))
        for field, moment in itertools.product(fields, ("mean", "std")):
            headings.append(_FORMULA.sub("'", printable(f"{field}_{moment}")))
            columns.append(np.asarray(getattr(solution, moment)(field)))
        paths.append(Path(f"{stem}{'.vertices' * on_corners}.csv"))
        write_atomically(paths[-1], _as_csv(headings, columns))
    return paths


def _as_csv(headings: list[str], columns: list[np.ndarray]) -> bytes:
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(headings)
    writer.writerows(zip(*(column.flat for column in columns), strict=True))
    # Without the byte order mark, Excel takes UTF-8 for the local encoding.
    return text.getvalue().encode("ascii" if "".join(headings).isascii() else "utf-8-sig")
