"""Rows that sum up a table, and so are no measurements."""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal

import numpy as np
from jaxtyping import Float, Int

from .numbers import is_number
from .rows import Row, Sheet

_WORDS = (
    r"(?:grand |sub)?total|sum|summe|mean|average|avg|median|minimum|maximum|variance|s\.?d|std"
    r"|(?:std?|standard)\W*dev\w*"
)
# A label that is enough by itself.
STATISTIC = re.compile(rf"\W*(?:{_WORDS})\W*", re.IGNORECASE)
# One that needs the arithmetic too, since Max is also a name.
_HINT = re.compile(rf"\b(?:{_WORDS}|min|max|count)\b|^n$", re.IGNORECASE)
_LAST_ROWS = 8


def kind_of(label: str) -> str:
    """A code is such as 7, G3 or b."""
    return label and ("code" if re.search(r"\d|^[a-zA-Z]$", label) else "word")


def check_summaries(
    sheet: Sheet,
    rows: list[Row],
    places: Sequence[int],
    numbers: Int[np.ndarray, " row"],
    table: Float[np.ndarray, "row column"],
) -> None:
    """Raise for a row that its label or its arithmetic shows to be a summary.

    The `table` may have more rows than `rows`. `numbers` says which they are.
    """
    for column in sorted(set(range(max(len(row.cells) for row in rows))) - set(places)):
        labels = [row.at([column])[0] for row in rows]
        named = [bool(STATISTIC.fullmatch(label)) for label in labels]
        # A column that names statistics from its top says what was measured.
        if named[0] and 2 * sum(named) > len(named):
            continue
        leads = column < min(places)
        for k, (row, label) in enumerate(zip(rows, labels, strict=True)):
            found = leads and named[k]
            if not found and k >= max(2, len(rows) - _LAST_ROWS) and not is_number(label):
                apart = row.number > rows[k - 1].number + 1 and k >= len(rows) - _LAST_ROWS // 2
                above, below = np.split(table, [np.searchsorted(numbers, row.number)])
                found = _sums_up(label, labels[:k], leads, apart, above, below)
            if found:
                subject = f"{label!r} marks" if label else "the values make"
                raise sheet.fault(
                    row,
                    f"{subject} a summary, not a measurement. Delete that row, or label it like "
                    "the others if it is one.",
                )


def _sums_up(
    label: str, earlier: list[str], leads: bool, apart: bool, above: np.ndarray, below: np.ndarray
) -> bool:
    """The first row `below` needs two of: an odd label, a gap before it, and the arithmetic."""
    kinds, hint = set(map(kind_of, earlier)), _HINT.search(label)
    odd = leads and len(kinds) == 1 and kind_of(label) not in kinds | {"code"}
    if label in earlier or not (odd or hint or kind_of(label) == "word"):
        return False
    if odd and label and (apart or hint):
        return True
    agreements = list(_agreements(above, below[0], hint[0].lower() if hint else ""))
    # A mean that may be chance is none if the standard deviation follows.
    following = (each for row in below[1:2] for each in _agreements(above, row, ""))
    return bool(agreements) and bool(odd or hint or any(agreements) or any(following))


def _agreements(above: np.ndarray, row: np.ndarray, hint: str) -> Iterator[bool]:
    """For each statistic that the row equals to its last digit, whether that is beyond chance."""
    low, high, count = above.min(axis=0), above.max(axis=0), len(above)
    if (low == high).all():
        return
    digit = np.array([_last_digit(value) for value in row])
    slack = np.minimum(digit / 2, 0.02 * abs(row)) + 1e-9 * abs(row)
    finer = digit < [min(map(_last_digit, column)) for column in above[-20:].T]
    with np.errstate(all="ignore"):
        total, std = above.sum(axis=0), above.std(axis=0, ddof=1)
        far = np.maximum(low - row, row - high) > 1.2 * (high - low)
        telling = (finer | far | (slack < 1e-4 * std))[low < high].any()
        spreads = (std, above.std(axis=0), std**2, std / np.sqrt(count))
        # Measurements often equal these, so they count only under their own names.
        if_named = {
            "min": low,
            "max": high,
            "median": np.median(above, 0),
            "n": count,
            "count": count,
        }
        for statistic in (total, total / count, *spreads, if_named.get(hint, np.nan)):
            if (abs(row - statistic) <= slack).all():
                yield bool(telling)


def _last_digit(value: float) -> float:
    return 10.0 ** min(int(Decimal(f"{value:.12g}").as_tuple().exponent), 0)
