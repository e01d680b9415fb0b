"""Numbers as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Iterable

_EXPONENT = r"(?:[eEdD][+-]?\d+)?"


def _form(mark: str, other: str) -> re.Pattern[str]:
    """The other mark, a space or an apostrophe may set thousands apart."""
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{other} '\u2019]\d{{3}})+"
    # A number may end in a point, but a comma there is a separator.
    fraction = r"\.\d*" if mark == "." else r",\d+"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:{fraction})?|[{mark}]\d+){_EXPONENT}", re.ASCII)


_FORMS = {".": _form(".", ","), ",": _form(",", ".")}
_MISSING = re.compile(
    r"|#?n/?a|[+-]?(nan|inf(inity)?)|null|none|missing|[-?.]+|#.*[!?]", re.IGNORECASE
)


def tidied(cell: str) -> str:
    """Without padding, typographic forms, or a spreadsheet's ways to keep a number as text."""
    if not cell.isascii():
        forms = {0x2212: "-", 0x2013: "-", 0x200B: None, 0xFEFF: None}
        # Folding a superscript would turn a power into a digit.
        folded = (
            c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in cell
        )
        cell = unicodedata.normalize("NFC", "".join(folded)).translate(forms)
    return cell.strip().removeprefix("=").strip("\"'").strip()


def readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that makes a number of it."""
    found = {}
    for mark, form in _FORMS.items():
        if form.fullmatch(cell):
            digits = re.sub(rf"[^-+\deEdD{mark}]", "", cell)
            found[mark] = float(digits.replace(",", ".").lower().replace("d", "e"))
    return found


def is_number(cell: str) -> bool:
    return any(form.fullmatch(cell) for form in _FORMS.values())


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def marks_in(cells: Iterable[str]) -> set[str]:
    """The decimal marks of the cells that can be read in only one way."""
    matches = ([mark for mark, form in _FORMS.items() if form.fullmatch(c)] for c in cells)
    return {marks[0] for marks in matches if len(marks) == 1}
