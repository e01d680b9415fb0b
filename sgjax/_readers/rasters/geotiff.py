"""GeoTIFF, through rasterio."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from .lattice import IN_DEGREES, ROTATED, Lattice, Line, check_size


def import_rasterio() -> Any:
    try:
        import rasterio
    except ImportError:
        raise ImportError("GeoTIFF needs rasterio. Install it: pip install 'sgjax[geo]'") from None
    return rasterio


def read_geotiff(path: Path, band: int | None) -> Lattice:
    rasterio = import_rasterio()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(path.resolve(), driver="GTiff") as source:
                return _read(source, band)
    except rasterio.errors.RasterioError as error:
        raise ValueError(f"It is a damaged TIFF: {error.__cause__ or error}") from None


def _read(source: Any, band: int | None) -> Lattice:
    check_size(source.width, source.height)
    place, crs = source.transform, source.crs
    if place.is_identity:
        raise ValueError("It is a picture with no place on a map. Georeference it first.")
    if abs(place.b) + abs(place.d) > 1e-9 * (abs(place.a) + abs(place.e)):
        raise ValueError(ROTATED)
    if crs and crs.is_geographic:
        raise ValueError(IN_DEGREES)
    if band not in source.indexes and (band is not None or source.count > 1):
        raise ValueError(f"It has {source.count} bands. Choose one with layer=, counting from 1.")
    band = band or 1
    values = source.read(band, out_dtype=float)
    values[source.read_masks(band) == 0] = np.nan
    if (scaling := (source.scales[band - 1], source.offsets[band - 1])) != (1, 0):
        values = scaling[0] * values + scaling[1]
    lines = Line(place.c, place.a), Line(place.f, place.e)
    return Lattice(values.T, lines, crs.to_string() if crs else None)
