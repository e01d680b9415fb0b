"""`read_columns`: columns of numbers from a table that someone saved."""

import itertools
import os
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np
from jaxtyping import Float

from .._support.checks import as_count, check_instance, check_known
from .numbers import is_missing, is_number, marks_in, readings, tidied
from .sources import Row, Sheet, read_sheets

Column = Float[np.ndarray, " row"]

_UNIT = re.compile(
    r"|-|[(\[].*[)\]]|(([ckmM]?(m|s|g|Pa|N|J)|min|h|K|bar|ft|%)[\^\d\u00b2\u00b3/ -]*)+"
)
_SUMMARY = re.compile(r"(total|sum|summe|mean|average|median|std|min|max)\W*", re.IGNORECASE)


def read_columns(
    path: str | os.PathLike[str],
    *columns: str | int,
    sheet: str | None = None,
    decimal: Literal[".", ","] | None = None,
) -> tuple[Column, ...]:
    """Columns of numbers from a CSV, text or xlsx file of at most 20 MB.

    It finds the encoding, the separator and the decimal mark, and passes over titles, comments
    and empty rows. Anything else that is no number raises a `ValueError` that names its line.

    Args:
        path: The file.
        columns: Each by its heading, in any letter case and with or without a unit in brackets,
            or by its position from 0. By default, all that hold numbers.
        sheet: The name of a workbook's sheet, if several have these columns.
        decimal: The decimal mark, for a file that can be read in two ways.
    """
    check_instance(path, str | os.PathLike, "path", "the name of a file")
    if decimal is not None:
        check_known(decimal, (".", ","), "decimal mark")
    wanted = [c if isinstance(c, str) else as_count(c, "A column's position", 0) for c in columns]
    try:
        sheets = read_sheets(Path(path), [c for c in wanted if isinstance(c, str)], decimal)
        return _columns(_chosen(sheets, sheet, wanted), wanted, decimal)
    except ValueError as error:
        raise ValueError(f"Cannot read {os.fspath(path)}. {error}") from None


def _chosen(sheets: dict[str, Sheet], name: str | None, wanted: Sequence[str | int]) -> Sheet:
    if name is not None:
        by_key = {title.casefold(): each for title, each in sheets.items() if title}
        check_known(name.casefold(), by_key, "sheet")
        return by_key[name.casefold()]
    filled = {k: s for k, s in sheets.items() if any(any(map(is_number, r.cells)) for r in s.rows)}
    if not filled:
        raise ValueError("It has no row of numbers.")
    fitting = [title for title, each in filled.items() if _heading(each.rows, wanted) is not None]
    if len(fitting) > 1 or (len(filled) > 1 and not any(isinstance(c, str) for c in wanted)):
        raise ValueError(f"Several sheets would do: {', '.join(fitting or filled)}. Pass sheet=.")
    return filled[(fitting or list(filled))[0]]


def _columns(sheet: Sheet, wanted: Sequence[str | int], decimal: str | None) -> tuple[Column, ...]:
    places, header, rows = _located(sheet, wanted)
    width = len(header.cells) if header else len(rows[0].cells) if rows else 0
    rows = _without_surroundings(rows, places, header)
    if not rows:
        raise ValueError("It has no row of numbers in these columns.")
    marks = {decimal} if decimal else marks_in(c for row in rows for c in _picked(row, places))
    table = []
    for row in rows:
        try:
            if any(map(is_number, row.cells[width:])):
                raise ValueError(
                    f"there are {len(row.cells)} cells where {width} belong. If a comma is both "
                    "the separator and the decimal mark, save the file with semicolons."
                )
            if label := next(filter(_SUMMARY.fullmatch, row.cells), None):
                raise ValueError(f"{label!r} marks a summary, not a measurement. Delete that row.")
            table.append([_number(c, marks, decimal, sheet.mark) for c in _picked(row, places)])
        except ValueError as error:
            raise ValueError(f"In {sheet.place} {row.number}, {error}") from None
    return tuple(np.array(table).T.copy())


def _located(sheet: Sheet, wanted: Sequence[str | int]) -> tuple[list[int], Row | None, list[Row]]:
    """The columns' positions, the row of headings if there is one, and the rows after that."""
    rows = sheet.rows
    if any(isinstance(each, str) for each in wanted):
        start = _heading(rows, wanted)
        if start is None:
            texts = itertools.takewhile(lambda row: not any(map(is_number, row.cells)), rows)
            known = [_key(cell) for row in texts for cell in row.cells if cell][-30:]
            for name in wanted:
                if isinstance(name, str) and not any(_matches(row, name) for row in rows[:100]):
                    check_known(_key(name), known, "column")
            raise ValueError(f"No one row has all the headings {list(wanted)}.")
        header = rows[start]
        found = [_matches(header, c) if isinstance(c, str) else [c] for c in wanted]
        for name, places in zip(wanted, found, strict=True):
            if len(places) > 1:
                raise ValueError(
                    f"In {sheet.place} {header.number}, the columns at {places} are all called "
                    f"{name!r}. Give the position of one."
                )
        return (
            [places[0] for places in found],
            header,
            [r for r in rows[start + 1 :] if not r.is_comment],
        )
    rows = [row for row in rows if not row.is_comment]
    numeric = [[k for k, cell in enumerate(row.cells) if is_number(cell)] for row in rows]
    counts = Counter(itertools.chain(*numeric))
    places = [c for c in wanted if isinstance(c, int)] or sorted(
        k for k, count in counts.items() if 2 * count >= sum(map(bool, numeric))
    )
    start = next((k for k, own in enumerate(numeric) if set(places) <= set(own)), None)
    if start is None:
        first = next((row for row, own in zip(rows, numeric, strict=True) if own), None)
        example = (
            f" See {sheet.place} {first.number}, {' '.join(first.cells)[:60]!r}." if first else ""
        )
        raise ValueError(
            f"No row has numbers at all of the positions {places}, counted from 0.{example}"
        )
    # A row just above that is nearly numbers is faulty data, and no title.
    while start and any(
        _is_nearly_a_number(c, start > 1) for c in _picked(rows[start - 1], places)
    ):
        start -= 1
    above = rows[start - 1] if start else None
    return (
        places,
        above if above and len(above.cells) > 1 and len(above.cells) > max(places) else None,
        rows[start:],
    )


def _is_nearly_a_number(cell: str, under_a_row: bool) -> bool:
    mistyped = re.fullmatch(r"[-+.]?\d\S*", cell) or (cell not in ("", "-") and is_missing(cell))
    return bool(mistyped or (under_a_row and re.fullmatch(r"\D+[\s<>~][-+]?[\d.,]+", cell)))


def _heading(rows: list[Row], wanted: Sequence[str | int]) -> int | None:
    """The last row with all the names that comes before any numbers under them."""
    names, found = [each for each in wanted if isinstance(each, str)], None
    for k, row in enumerate(rows if names else ()):
        if all(_matches(row, name) for name in names):
            found = k
        elif found is not None:
            places = [_matches(rows[found], name)[0] for name in names]
            if any(map(is_number, _picked(row, places))):
                break
    return found


def _matches(row: Row, name: str) -> list[int]:
    exact = [k for k, cell in enumerate(row.cells) if _key(cell) == _key(name)]
    bare = (re.sub(r"\s*[(\[].*[)\]]$", "", cell) for cell in row.cells)
    return exact or [k for k, cell in enumerate(bare) if _key(cell) == _key(name)]


def _key(name: str) -> str:
    return re.sub(r"[\s_-]+", " ", tidied(name)).casefold()


def _picked(row: Row, places: list[int]) -> list[str]:
    return [row.cells[k] if k < len(row.cells) else "" for k in places]


def _without_surroundings(rows: list[Row], places: list[int], header: Row | None) -> list[Row]:
    """Without a row of units, repeated headings, and whatever follows the columns' end."""
    rows = [row for row in rows if header is None or row.cells != header.cells]
    if (
        rows
        and header
        and all(map(_UNIT.fullmatch, _picked(rows[0], places)))
        and not any(map(is_number, rows[0].cells))
    ):
        rows = rows[1:]
    end = len(rows)
    while end and not any(_picked(rows[end - 1], places)):
        end -= 1
    # Words that an empty row sets apart are a note.
    note = end
    while note and not any(
        is_number(c) or (c and is_missing(c)) or c[:1].isdigit() for c in rows[note - 1].cells
    ):
        note -= 1
    apart = 0 < note < end and rows[note].number > rows[note - 1].number + 1
    return rows[: note if apart else end]


def _number(cell: str, marks: set[str], decimal: str | None, likely: str | None) -> float:
    """`marks` are the decimal marks that other cells show. The file's form suggests `likely`."""
    found = {mark: value for mark, value in readings(cell).items() if decimal in (None, mark)}
    if not found or not np.isfinite(list(found.values())).all():
        shown = f"{cell[:60]!r} is no finite number" if cell else "a cell is empty"
        raise ValueError(f"{shown}. Correct it, or delete its row.")
    if len(set(found.values())) == 1:
        return next(iter(found.values()))
    if len(marks) == 1:
        return found[next(iter(marks))]
    own = "." if "." in cell else ","
    if not marks and own in (".", likely):
        return found[own]
    raise ValueError(
        f"{cell!r} may be {found['.']:g} or {found[',']:g}. Pass decimal='.' or decimal=','."
    )
