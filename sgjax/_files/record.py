"""A solution's structure as JSON, which names its larger arrays instead of holding them.

The kinds and their fields are part of the file format. A change to one of these classes needs a
new format number, and a migration in `netcdf.py`.
"""

import dataclasses
import zlib
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .._chaos import ensembles
from .._chaos.basis import Basis
from .._inputs import distributions
from .._inputs.axes import Axis
from .._inputs.empirical import Empirical
from .._inputs.from_scipy import Tabulated
from .._inputs.multivariate import MultivariateNormal
from .._inputs.named import Inputs, Nodes
from .._inputs.quantiles import Table
from .._inputs.random_field import RandomField
from .._inputs.rules import Recurrence, Rule
from .._mesh.places import Places
from .._methods.collocation import Collocation
from .._methods.galerkin import Galerkin
from .._methods.sampling import MonteCarlo, QuasiMonteCarlo
from .._methods.sparse import SparseCollocation
from .._results.solution import Solution
from .._schemes.choice import SCHEMES
from .._time.restart import Restart
from .._time.status import Status

# A file can make objects of these classes alone.
KINDS: dict[str, Any] = {
    kind.__name__: kind
    for family in (
        (Solution, Status, Places, Restart, Inputs, Nodes, Basis, Axis, Recurrence, Rule, Table),
        (ensembles.ModalEnsemble, ensembles.ProjectedEnsemble, ensembles.GridEnsemble),
        (ensembles.SparseEnsemble, ensembles.SampleEnsemble),
        (distributions.Uniform, distributions.Normal, distributions.LogNormal),
        (distributions.TruncatedNormal, distributions.Beta, distributions.Gamma),
        (Empirical, MultivariateNormal, RandomField, Tabulated),
        (Galerkin, Collocation, SparseCollocation, MonteCarlo, QuasiMonteCarlo),
        SCHEMES,
    )
    for kind in family
}


def fields_of(kind: Any) -> list[str]:
    if dataclasses.is_dataclass(kind):
        return [each.name for each in dataclasses.fields(kind)]
    return list(kind._fields)


def encode(value: Any, store: Callable[[Any, str], str | None], path: str = "") -> Any:
    """`store(array, path)` gives the name of the variable that holds an array, if one is to."""
    if isinstance(value, jax.Array | np.ndarray | np.generic):
        array = np.asarray(value)
        form = {"dtype": array.dtype.name, "shape": list(array.shape)}
        if name := store(value, path):
            return form | {"variable": name, "crc32": _checksum(array)}
        # JSON has no infinity.
        return form | {"values": [x if np.isfinite(x) else str(x) for x in array.ravel().tolist()]}
    if type(value) in KINDS.values():
        own = {name.lstrip("_"): getattr(value, name) for name in fields_of(type(value))}
        return {"kind": type(value).__name__, "fields": encode(own, store, path)["dict"]}
    if isinstance(value, dict):
        return {"dict": {k: encode(each, store, f"{path}_{k}") for k, each in value.items()}}
    if isinstance(value, tuple):
        return [encode(each, store, f"{path}_{k}") for k, each in enumerate(value)]
    assert value is None or isinstance(value, str | int | float), type(value)
    return value


def decode(record: Any, variables: Mapping[str, Any]) -> Any:
    if isinstance(record, list):
        return tuple(decode(each, variables) for each in record)
    if not isinstance(record, dict):
        return record
    if "dict" in record:
        return {name: decode(each, variables) for name, each in record["dict"].items()}
    if "kind" in record:
        kind = KINDS[record["kind"]]
        own = {
            name: decode(record["fields"][name.lstrip("_")], variables) for name in fields_of(kind)
        }
        if issubclass(kind, tuple):
            return kind(**own)
        # As JAX rebuilds a pytree, past the constructor, which takes other arguments.
        module = object.__new__(kind)
        vars(module).update(own)
        return module
    given = (
        np.array(record["values"], object)
        if "values" in record
        else variables[record["variable"]].values
    )
    array = given.astype(record["dtype"], copy=False).reshape(record["shape"])
    if "crc32" in record and _checksum(array) != record["crc32"]:
        raise ValueError(f"the variable {record['variable']} has changed since it was written")
    return _in_working_precision(array)


def _checksum(array: np.ndarray) -> int:
    return zlib.crc32(np.ascontiguousarray(array, array.dtype.newbyteorder("<")).data)


def _in_working_precision(array: np.ndarray) -> Any:
    """Numbers that JAX would round stay in NumPy, so that saving them again loses nothing."""
    working = {"f": jnp.result_type(float), "i": jnp.result_type(int)}.get(
        array.dtype.kind, array.dtype
    )
    if array.dtype.kind == "f" and array.itemsize > working.itemsize:
        return array
    return jnp.asarray(array.astype(working))
