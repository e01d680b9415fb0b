"""Numbers by parameter, as text."""

from collections.abc import Mapping

MOST_ROWS = 30


def table(columns: Mapping[str, Mapping[str, float]]) -> str:
    names = list(next(iter(columns.values())))
    rows = [["parameter", *columns]] + [
        [name, *(f"{column[name]:.5g}" for column in columns.values())]
        for name in names[:MOST_ROWS]
    ]
    first, *widths = (max(map(len, cells)) for cells in zip(*rows, strict=True))
    lines = [
        "  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in rows
    ]
    return "\n".join(lines + [f"... and {len(names) - MOST_ROWS} more"] * (len(names) > MOST_ROWS))
