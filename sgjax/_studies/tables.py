"""Numbers by parameter, as text."""

from collections.abc import Mapping

from .._support.text import aligned

MOST_ROWS = 30


def table(columns: Mapping[str, Mapping[str, float | str]]) -> str:
    names = list(next(iter(columns.values())))
    rows = [["parameter", *columns]] + [
        [name, *(_shown(column[name]) for column in columns.values())] for name in names[:MOST_ROWS]
    ]
    more = [f"... and {len(names) - MOST_ROWS} more"] * (len(names) > MOST_ROWS)
    return "\n".join(aligned(rows) + more)


def _shown(entry: float | str) -> str:
    return entry if isinstance(entry, str) else f"{entry:.5g}"
