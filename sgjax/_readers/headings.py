"""How a line of headings accounts for the columns under it."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .names import matches, spelling
from .numbers import is_number, tidied
from .rows import COMMENT, PHRASE, WORD, Row, split_at_spaces

# Such as "columns:" or "VARIABLES =".
_LABEL = re.compile(r"^[^:=,;\t]*[:=]\s*")


class Heading(NamedTuple):
    row: Row
    # One for each column.
    names: list[str]
    # What a cell is, in a table of spaces. Without one, its place in the line tells its column.
    cell: re.Pattern[str] | None = WORD


def usual_width(rows: Sequence[Row]) -> int:
    return Counter(len(row.cells) for row in rows).most_common(1)[0][0]


def numeric_columns(rows: Sequence[Row]) -> list[int]:
    counts = Counter(k for row in rows for k, cell in enumerate(row.cells) if is_number(cell))
    return sorted(k for k, count in counts.items() if 2 * count >= len(rows))


def readings(row: Row, separator: str | None, names: Sequence[str]) -> list[list[str]]:
    """The ways to divide a line into headings that have all the names."""
    return [way for way in _divisions(row, separator, names) if all(matches(way, n) for n in names)]


def _divisions(row: Row, separator: str | None, names: Sequence[str]) -> Iterator[list[str]]:
    yield row.cells
    text = row.line.strip().removeprefix(row.sign)
    if separator is None or (row.has_numbers and all(map(is_number, row.cells))):
        return
    if separator != " " and len(row.cells) > 1:
        yield [_LABEL.sub("", row.cells[0]), *row.cells[1:]]
        # Tabs may be doubled to line up, and a comma before a space may be within a heading.
        if separator in "\t,":
            yield list(map(tidied, re.split(r"\t+" if separator == "\t" else r",(?! )", text)))
    elif separator:
        # A name that is asked for shows which words belong together.
        asked = (re.escape(spelling(name)).replace(r"\ ", " ") for name in names)
        unit = r"(?:\s*[(\[][^)\]]*[)\]])?(?!\S)"
        joined = re.compile("|".join([*(name + unit for name in asked), WORD.pattern]), re.I)
        for part in (text, _LABEL.sub("", text), re.split(r"\s(?:#|//)", text)[0]):
            for cell in (PHRASE, joined, re.compile(r"[^,;]+")):
                yield list(map(tidied, cell.findall(part)))


def fitted(
    row: Row, data: Sequence[Row], separator: str | None, names: Sequence[str]
) -> Heading | None:
    """The reading of a line that has a heading for each column of `data`, if there is one."""
    ways, width = readings(row, separator, names), usual_width(data)
    if separator == " " and (names or len(row.cells) != width):
        phrases = split_at_spaces(row.number, row.line, PHRASE).cells
        if phrases in ways and all(_has_phrases(each, len(phrases)) for each in data):
            same = all(len(each.cells) == len(phrases) for each in data)
            return Heading(row, phrases, WORD if same else PHRASE)
    widest = max(len(each.cells) for each in data)
    # Separators that a line ends in count, so that an empty last column has its heading.
    if separator != " " and row.cells in ways and len(row.cells) > width:
        counts = (each.line.count(separator) + 1 for each in data if separator)
        if separator is None or len(row.cells) <= max(counts, default=0):
            return Heading(row, row.cells)
    for way in ways:
        if len(way) == width:
            return Heading(row, way)
    for way in ways:
        if len(way) == width - 1 and _has_row_names(row, data, separator):
            return Heading(row, ["", *way])
    if separator != " ":
        # Each row is then checked against it. The first way may have been passed over.
        whole = [way for way in ways if len(way) == len(row.cells)]
        return Heading(row, whole[0]) if whole else None
    numeric = numeric_columns(data)
    for cell in (PHRASE, WORD):
        way = split_at_spaces(row.number, row.line, cell).cells
        if way in ways and all(aligned(each, row, cell) for each in data):
            return Heading(row._replace(cells=way), way, None)
    for way in sorted(ways, key=len):
        # The last columns are words, of which a row may have any number.
        if max(numeric, default=0) < len(way) <= widest:
            return Heading(row, way)
        if spread := _spread_over_words(way, numeric, width):
            return Heading(row, spread)
    return None


def _has_phrases(row: Row, count: int) -> bool:
    cells = split_at_spaces(row.number, row.line, PHRASE).cells
    whole = ((is_number(c) and " " not in c) or not is_number(c.split(" ")[0]) for c in cells)
    return len(cells) == count > 1 and all(whole)


def _has_row_names(heading: Row, data: Sequence[Row], separator: str | None) -> bool:
    """R quotes the headings and the names of rows, and gives the names no heading."""
    # With commas, one more cell may as well come from a decimal comma.
    name = re.compile(r'"\d+",[^"]|"\d+",.*,[^"]*$' if separator == "," else r'"[^"]*"\s*;?.*[^"]')
    return heading.line.startswith('"') and all(name.match(row.line) for row in data)


def _spread_over_words(names: list[str], numeric: list[int], width: int) -> list[str] | None:
    """One heading covers a run of words, such as a date and a time, if there is just one run."""
    kinds = "".join("n" if k in numeric else "w" for k in range(width))
    runs, surplus = list(re.finditer("ww+", kinds)), width - len(names)
    if len(runs) != 1 or not 0 < surplus < len(runs[0][0]):
        return None
    end = runs[0].end() - surplus
    if [name.lower() for name in names[end - 1 : end + 1]] == ["date", "time"]:
        return None
    return [*names[:end], *[""] * surplus, *names[end:]]


def aligned(row: Row, guide: Row, cell: re.Pattern[str]) -> list[str] | None:
    """Its cells in the columns of `guide`, if each is flush with one and touches no other."""
    columns, words = _spans(guide.line, cell), _spans(row.line, WORD)[: len(row.cells)]
    if "  " not in row.line + guide.line:
        return None
    cells = [""] * len(columns)
    for k, (word, (start, end)) in enumerate(zip(row.cells, words, strict=False)):
        under = [j for j, (left, right) in enumerate(columns) if left < end and start < right]
        # An index stands before the first heading.
        if k == 0 and len(row.cells) == len(columns) + 1 and end < columns[0][0]:
            continue
        if len(under) != 1 or cells[under[0]]:
            return None
        if start != columns[under[0]][0] and end != columns[under[0]][1]:
            return None
        cells[under[0]] = word
    return cells


def _spans(line: str, cell: re.Pattern[str]) -> list[tuple[int, int]]:
    line = line.expandtabs()
    comment = COMMENT.match(line, len(line) - len(line.lstrip()))
    return [each.span() for each in cell.finditer(line, comment.end() if comment else 0)]
