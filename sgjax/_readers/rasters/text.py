"""Opening a raster that is text, which may be far larger than a table."""

import codecs
from pathlib import Path
from typing import TextIO

MOST_BYTES = 2 * 10**9


def open_text(path: Path) -> TextIO:
    if (size := path.stat().st_size) > MOST_BYTES:
        raise ValueError(
            f"It holds {size / 1e9:.1f} GB of text, and the limit is {MOST_BYTES // 10**9} GB. "
            "Crop it, or save it as a GeoTIFF."
        )
    with path.open("rb") as file:
        start = file.read(512)
    wide = start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    if 0 in start.rstrip(b"\0") and not wide:
        raise ValueError("It is not an ESRI ASCII grid, a table, a GeoTIFF or NetCDF.")
    return path.open(encoding="utf-16" if wide else "utf-8-sig", errors="replace")


def sidecar_crs(path: Path) -> str | None:
    """From the .prj file beside it."""
    found = (each for each in map(path.with_suffix, (".prj", ".PRJ")) if each.is_file())
    return next((each.read_text("utf-8-sig", "replace").strip() or None for each in found), None)
