"""From a file to rows of cells."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from .numbers import is_number, tidied

# Of a text file, or of a workbook once it is unpacked.
MOST_BYTES = 20_000_000

_MARKED = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = (
    "cp1252",
    "cp1250",
    "cp1251",
    "mac_roman",
    "cp850",
    "cp932",
    "gb18030",
    "cp949",
    "big5",
)
# At a tie the earlier wins. The empty one leaves a line whole, and the space stands for any run.
_SEPARATORS = ("", "\t", ";", "|", ",", " ")
_SAMPLED_LINES = 400
# A spreadsheet's errors, such as #N/A and #DIV/0!, are no comments.
_COMMENT = re.compile(r"(?!#\S*([!?]|N/A))(#|%|//)\s*")


class Row(NamedTuple):
    number: int
    # Tidied, and without empty ones at the end.
    cells: list[str]
    is_comment: bool = False


class Sheet(NamedTuple):
    """The rows that are not empty."""

    rows: list[Row]
    # How a message names a row.
    place: str
    # The decimal mark that the form of the file suggests.
    mark: str | None = None


def read_sheets(path: Path, names: Sequence[str], decimal: str | None) -> dict[str, Sheet]:
    """A text file is one sheet, with an empty name."""
    with path.open("rb") as file:
        content = file.read(MOST_BYTES + 1)
    _check_size(len(content))
    if content.startswith(b"PK\x03\x04"):
        return _workbook(content)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("It is an old or an encrypted Excel file. Save it as plain xlsx or CSV.")
    return {"": _text_sheet(_decoded(content, names), decimal)}


def _check_size(size: int) -> None:
    if size > MOST_BYTES:
        raise ValueError(
            f"It holds more than the limit of {MOST_BYTES // 10**6} MB. Keep only the rows and "
            "columns that you need, or read it with NumPy and pass the arrays."
        )


def _workbook(content: bytes) -> dict[str, Sheet]:
    import openpyxl

    def rows(sheet: Any) -> Iterator[Row]:
        # Some programs state a wrong size.
        sheet.reset_dimensions()
        for number, values in enumerate(sheet.values, 1):
            # The exponent shows that the point is no separator of thousands.
            texts = (
                f"{v:.17e}" if type(v) is float else "" if v is None else str(v) for v in values
            )
            yield _row(number, list(texts))

    damaged = "It is no xlsx workbook, or a damaged one. Save it again, as xlsx or CSV."
    try:
        size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
    except zipfile.BadZipFile:
        raise ValueError(damaged) from None
    _check_size(size)
    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            return {
                sheet.title: Sheet(
                    [row for row in rows(sheet) if row.cells], f"sheet {sheet.title!r}, row"
                )
                for sheet in book.worksheets
                if sheet.sheet_state == "visible"
            }
    # Its parsers of zip and XML each have errors of their own.
    except Exception as error:
        raise ValueError(damaged) from error


def _decoded(content: bytes, names: Sequence[str]) -> str:
    """Numbers are the same in every code page, so one is right if it spells the wanted names."""
    encoding = next((name for mark, name in _MARKED.items() if content.startswith(mark)), None)
    if encoding is None and content.count(0) > len(content) // 4:
        encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:
        if encoding:
            raise ValueError(f"It is damaged {encoding} text. Save it again, as UTF-8.") from None
        texts = (content.decode(page, "replace") for page in _CODE_PAGES)
        spelled = (t for t in texts if all(name.casefold() in t.casefold() for name in names))
        text = next(spelled, None) or content.decode(_CODE_PAGES[0], "replace")
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise ValueError("It is neither text nor an xlsx workbook. Save it as one of those.")
    return text


def _text_sheet(text: str, decimal: str | None) -> Sheet:
    lines = io.StringIO(text, newline=None).readlines()
    sample = lines[:_SAMPLED_LINES] + lines[_SAMPLED_LINES:][-_SAMPLED_LINES:]
    trials = {separator: list(_split(sample, separator)) for separator in _SEPARATORS}

    def digits_read(separator: str) -> int:
        # A space sets thousands apart only in a line that something else divides.
        cells = (c for row in trials[separator] for c in row.cells if row.cells[1:] or " " not in c)
        return sum(sum(map(str.isdigit, cell)) for cell in cells if is_number(cell))

    scores = {separator: digits_read(separator) for separator in _SEPARATORS}
    separator = max(scores, key=scores.__getitem__)
    if separator in ("", ",") and any(_has_comma(row) for row in trials[""]):
        rivals = scores[""] >= 0.9 * scores[","]
        separator = _comma_role(trials[""], trials[","], decimal) if rivals else ","
    rows = [row for row in _split(lines, separator) if row.cells and row.cells[0].lower() != "sep="]
    return Sheet(rows, "line", "," if separator == ";" else None)


def _has_comma(row: Row) -> bool:
    return bool(row.cells) and "," in row.cells[0] and is_number(row.cells[0])


def _comma_role(whole: list[Row], split: list[Row], decimal: str | None) -> str:
    """The separator of a file whose lines, such as 1,38, may be one number or two."""
    pairs = list(zip(whole, split, strict=False))
    first = next(k for k, row in enumerate(whole) if row.cells and is_number(row.cells[0]))
    header = next((parts for _, parts in reversed(pairs[:first]) if parts.cells), None)
    widths = {len(parts.cells) for row, parts in pairs if row.cells and is_number(row.cells[0])}
    padded = any(re.search(r",0\d", row.cells[0]) for row in whole if _has_comma(row))
    if decimal == "," or 1 in widths or (header and len(header.cells) == 1):
        return ""
    if decimal == "." or (header and len(header.cells) in widths):
        return ","
    if padded:
        return ""
    row = whole[first]
    raise ValueError(
        f"In line {row.number}, {row.cells[0]!r} may be one number or two. Pass decimal=',' if it "
        "is one, and decimal='.' if it is two."
    )


def _split(lines: list[str], separator: str) -> Iterator[Row]:
    if separator in ("", " "):
        # A unit in brackets stays with its name.
        cell = re.compile(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?' if separator else r".+")
        for number, line in enumerate(lines, 1):
            comment = _COMMENT.match(line := line.strip())
            cells = cell.findall(line[comment.end() :] if comment else line)
            yield _row(number, cells)._replace(is_comment=bool(comment))
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t")
    number = 1
    while True:
        try:
            cells = next(reader)
        except StopIteration:
            return
        except csv.Error:
            cells = [lines[number - 1]]
        if reader.line_num > number + 3:
            # A stray quote has swallowed the lines after it. This one then reads as no number.
            cells = [f"a quote that is never closed, in {lines[number - 1].strip()}"]
        yield _row(number, cells)
        number = reader.line_num + 1


def _row(number: int, cells: list[str]) -> Row:
    cells = list(map(tidied, cells))
    while cells and not cells[-1]:
        cells.pop()
    comment = _COMMENT.match(cells[0]) if cells else None
    if comment:
        cells[0] = cells[0][comment.end() :]
    return Row(number, cells, bool(comment))
