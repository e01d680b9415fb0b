"""Users' names in printed text."""

import math
import re
import unicodedata
from collections.abc import Sequence

# Control codes, line separators, changes of direction, and a file name's undecodable bytes.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(line: str) -> str:
    """With Python's escape for each character that a terminal would obey instead of showing."""
    return _UNPRINTABLE.sub(lambda found: escaped(found[0]), line)


def escaped(character: str) -> str:
    return character.encode("unicode_escape").decode()


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """The lines of a table, with names on the left and numbers on the right of their columns."""
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]

    def padded(column: int, cell: str) -> str:
        gap = " " * (widths[column] - _width(cell))
        return gap + cell if column else cell + gap

    return ["  ".join(padded(*each) for each in enumerate(row)) for row in rows]


def _width(text: str) -> int:
    spacing = (each for each in text if not unicodedata.combining(each))
    return sum(1 + (unicodedata.east_asian_width(each) in ("W", "F")) for each in spacing)


def rounded(count: int) -> str:
    """Also for counts that no float can hold."""
    if count < 10**6:
        return f"{count:,}"
    exponent, fraction = divmod(math.log10(count), 1)
    return f"{10**fraction:.1f}e+{exponent:.0f}"
