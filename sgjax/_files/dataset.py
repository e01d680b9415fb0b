"""A solution as labelled arrays, with all that is needed to make it again."""

import json
import re
import zlib
from typing import TYPE_CHECKING, Any

import numpy as np

from .._chaos.ensembles import AbstractPolynomials, ModalEnsemble
from .._results.solution import Solution, check_one_run
from .._support.checks import is_traced
from .._version import VERSION
from .record import encode, fields_of

if TYPE_CHECKING:
    from xarray import Dataset

FORMAT = 1
# A smaller array with no variable of its own is written into the record.
_LEAST_VARIABLE = 256


def to_dataset(solution: Solution) -> "Dataset":
    import xarray

    if is_traced(solution):
        raise TypeError("This solution is traced. Return it from jit, vmap or grad first.")
    check_one_run(solution, "This solution")
    variables, coordinates, names = {}, {}, {}

    def add(name: str, dimensions: tuple[str, ...], array: Any, meaning: str) -> str:
        name = re.sub(r"[/\s]", "_", name)
        while name in variables:
            name += "_"
        variables[name] = dimensions, np.asarray(array), {"long_name": meaning}
        # The array is held too, so that no other gets its id.
        names[id(array)] = name, array
        return name

    ensemble = solution._ensemble
    stored = "mode" if isinstance(ensemble, ModalEnsemble) else "node"
    for part in filter(None, (solution, solution._gauges)):
        prefix = "gauge_" * part._places.scattered
        time = (f"{prefix}time",) * part.times.ndim
        coordinates[f"{prefix}time"] = time, np.asarray(part.times)
        for field, state in part._fields.items():
            space = _space(part, field, coordinates)
            for moment in ("mean", "std", "variance"):
                values = getattr(part, moment)(field)
                add(f"{prefix}{field}_{moment}", time + space, values, f"{moment} of {field}")
            add(f"{prefix}{field}_state", (*time, stored, *space), state, f"{field} by {stored}")
    add("weight", ("node",), ensemble.nodes.weights, "quadrature weight")
    for name, values in ensemble.nodes.random.items():
        dimensions = ("node", f"input_{name}_component")[: values.ndim]
        add(f"input_{name}", dimensions, values, f"{name} at each node")

    def store(array: Any, path: str) -> str | None:
        if id(array) in names:
            return names[id(array)][0]
        if np.size(array) < _LEAST_VARIABLE:
            return None
        name = re.sub(r"\W", "_", f"record{path}")
        return add(
            name, tuple(f"n{size}_{k}" for k, size in enumerate(array.shape)), array, "see record"
        )

    record = json.dumps(encode(solution, store), allow_nan=False)
    attributes = _settings(solution) | {
        "record": record,
        "record_crc32": zlib.crc32(record.encode()),
    }
    return xarray.Dataset(variables, coordinates, attributes)


def _space(solution: Solution, field: str, coordinates: dict[str, Any]) -> tuple[str, ...]:
    """The field's dimensions. Their coordinates are added."""
    places = solution._places
    cells = min(len(lines[0]) for lines in places.lines.values())
    suffix = "_vertex" * (len(places.lines[field][0]) > cells)
    for axis, line in zip(places.axis_names, places.lines[field], strict=True):
        name = f"gauge_{axis}" if places.scattered else axis + suffix
        coordinates[name] = "gauge" if places.scattered else name, np.asarray(line)
    return ("gauge",) if places.scattered else tuple(axis + suffix for axis in places.axis_names)


def _settings(solution: Solution) -> dict[str, Any]:
    """For people. `load` reads the record instead."""
    ensemble, restart = solution._ensemble, solution._restart
    inputs = ensemble.inputs.random | ensemble.inputs.fixed
    settings = {
        "sgjax_format": FORMAT,
        "sgjax_version": VERSION,
        "inputs": ", ".join(f"{name}={_shown(each)}" for name, each in inputs.items()),
        "precision": str(solution.times.dtype),
        "steps": int(solution.steps),
        "status": str(solution.status),
    }
    if isinstance(ensemble, AbstractPolynomials):
        settings["degrees"] = str(ensemble.basis.degrees)
    for name, part in (
        {"method": restart.method, "scheme": restart.scheme}.items() if restart else ()
    ):
        options = (f"{key}={_shown(getattr(part, key))}" for key in fields_of(type(part)))
        settings[name] = f"{type(part).__name__}({', '.join(options)})"
    return settings


def _shown(value: Any) -> str:
    return repr(value) if isinstance(value, str) else " ".join(str(value).split())
