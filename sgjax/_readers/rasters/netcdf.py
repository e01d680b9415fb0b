"""Grids in NetCDF, by the CF conventions, through xarray."""

from pathlib import Path
from typing import Any

import numpy as np

from ..._support.checks import check_known
from .lattice import IN_DEGREES, ROTATED, Lattice, Line, check_size, line_through

_X_NAMES, _Y_NAMES = ("x", "east", "easting"), ("y", "north", "northing")
_METRES = {"km": 1000.0, "kilometer": 1000.0, "kilometers": 1000.0, "kilometre": 1000.0}


def read_grid(path: Path, name: str | None, is_classic: bool) -> Lattice:
    import xarray

    try:
        engine = "scipy" if is_classic else "h5netcdf"
        with xarray.open_dataset(path, engine=engine, decode_times=False) as dataset:
            return _read(dataset, name)
    except (OSError, TypeError, IndexError) as error:
        raise ValueError(f"It is damaged, or a NetCDF that xarray cannot open: {error}") from None


def _read(dataset: Any, name: str | None) -> Lattice:
    bounds = {each.attrs.get("bounds") for each in dataset.variables.values()}
    maps = [
        key
        for key, each in dataset.data_vars.items()
        if sum(size > 1 for size in each.shape) == 2 and key not in bounds
    ]
    if name is None and len(maps) != 1:
        found = f"the maps {', '.join(maps)}. Choose one with layer=" if maps else "no 2-D variable"
        raise ValueError(f"It has {found}.")
    check_known(name := name or maps[0], maps, "map in this file")
    variable = dataset[name].squeeze()
    check_size(*variable.shape)
    if not all(each in variable.coords for each in variable.dims):
        curved = any(each.ndim == 2 for each in variable.coords.values())
        raise ValueError(ROTATED if curved else f"Its {name!r} has no coordinates along its axes.")
    first, second = (variable[each] for each in variable.dims)
    # The convention's order is y, x.
    x_first = _is_along(first, "X", _X_NAMES) or _is_along(second, "Y", _Y_NAMES)
    x, y = (first, second) if x_first else (second, first)
    mapping = dataset.get(variable.attrs.get("grid_mapping", "crs"))
    described = {} if mapping is None else mapping.attrs
    if "rotated" in described.get("grid_mapping_name", ""):
        raise ValueError(ROTATED)
    lines, crs = (_line(x), _line(y)), described.get("crs_wkt", described.get("spatial_ref"))
    return Lattice(np.array(variable.transpose(x.name, y.name).values, float), lines, crs)


def _is_along(coordinate: Any, axis: str, names: tuple[str, ...]) -> bool:
    standard = coordinate.attrs.get("standard_name") == f"projection_{axis.lower()}_coordinate"
    return standard or coordinate.attrs.get("axis") == axis or coordinate.name.lower() in names


def _line(coordinate: Any) -> Line:
    units = str(coordinate.attrs.get("units", "")).lower()
    if "degree" in units or coordinate.name.lower() in ("lon", "lat", "longitude", "latitude"):
        raise ValueError(IN_DEGREES)
    if (line := line_through(coordinate.values, np.arange(coordinate.size))) is None:
        raise ValueError(f"Its {coordinate.name!r} is not evenly spaced. Resample it on a grid.")
    return Line(*(each * _METRES.get(units, 1.0) for each in line))
