"""From an xlsx workbook to rows of cells."""

import io
import re
import warnings
import zipfile
from typing import Any
from xml.etree import ElementTree

from .numbers import UNCOMPUTED, is_value, tidied
from .rows import Row, Sheet, make_row

DAMAGED = "It is no xlsx workbook, or a damaged one. Save it again, as xlsx or CSV."


def read_workbook(content: bytes) -> dict[str, Sheet]:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            parts = zipfile.ZipFile(io.BytesIO(content))
            settings = (parts.read(n) for n in parts.namelist() if n.endswith("workbook.xml"))
            stale = any(b'fullCalcOnLoad="1"' in each for each in settings)
            return {
                sheet.title: Sheet(_rows(sheet, stale), f"sheet {sheet.title!r}, row")
                for sheet in book.worksheets
                if sheet.sheet_state == "visible"
            }
    # Its parsers of zip and XML each have errors of their own.
    except Exception as error:
        raise ValueError(DAMAGED) from error


def _rows(sheet: Any, stale: bool) -> list[Row]:
    """A `stale` workbook is from a program that stores 0 for a formula, if anything."""
    from openpyxl.utils import coordinate_to_tuple, range_boundaries

    # Some programs state a wrong size.
    sheet.reset_dimensions()
    # The exponent shows that the point is no separator of thousands.
    table = [
        [f"{v:.17e}" if type(v) is float else "" if v is None else str(v) for v in values]
        for values in sheet.values
    ]
    # When it streams values, openpyxl tells of neither formulas nor merged cells.
    with sheet._get_source() as source:
        xml = source.read()
    tree = ElementTree.fromstring(xml if re.search(rb"[<:](f|mergeCell)\b", xml) else "<none/>")
    for cell in tree.iterfind(".//{*}c[@r][{*}f]"):
        stored = cell.findtext("{*}v")
        if (stale and stored == "0") or (not stored and cell.get("t") != "str"):
            row, column = coordinate_to_tuple(cell.attrib["r"])
            table[row - 1][column - 1] = UNCOMPUTED
    for merged in tree.iterfind(".//{*}mergeCell"):
        bounds: Any = range_boundaries(merged.attrib["ref"])
        left, top, right, bottom = bounds
        covered = table[top - 1 : bottom]
        value = "".join(covered[0][left - 1 : left]) if covered else ""
        # What fills a row on its own is a title.
        if is_value(tidied(value)) and (left == right or sum(map(bool, covered[0])) > 1):
            for cells in covered:
                cells += [""] * (right - len(cells))
                cells[left - 1 : right] = [value] * (right - left + 1)
    return [make_row(number, cells) for number, cells in enumerate(table, 1)]
