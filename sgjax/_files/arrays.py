"""A record as JSON, which names its larger arrays instead of holding them."""

import zlib
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np


def encode(value: Any, store: Callable[[Any, str], str | None], path: str = "") -> Any:
    """`store(array, path)` gives the name of the variable that holds an array, if one is to."""
    if isinstance(value, jax.Array | np.ndarray | np.generic):
        array = np.asarray(value)
        form = {"dtype": array.dtype.name, "shape": list(array.shape)}
        if name := store(value, path):
            return form | {"variable": name}
        # JSON has no infinity.
        return form | {"values": [x if np.isfinite(x) else str(x) for x in array.ravel().tolist()]}
    if isinstance(value, dict):
        return {key: encode(each, store, f"{path}_{key}") for key, each in value.items()}
    if isinstance(value, tuple | list):
        return [encode(each, store, f"{path}_{k}") for k, each in enumerate(value)]
    assert value is None or isinstance(value, str | int | float), type(value)
    return value


def decode(record: Any, variables: Mapping[str, Any]) -> Any:
    if isinstance(record, list):
        return tuple(decode(each, variables) for each in record)
    if not isinstance(record, dict):
        return record
    if "dtype" not in record:
        return {key: decode(each, variables) for key, each in record.items()}
    if np.dtype(record["dtype"]).kind not in "biuf":
        raise ValueError(f"an array of its record has the type {record['dtype']!r}")
    given = (
        np.array(record["values"], object)
        if "values" in record
        else variables[record["variable"]].values
    )
    array = given.astype(record["dtype"], copy=False).reshape(record["shape"])
    return _in_working_precision(array)


def checksum(array: np.ndarray) -> int:
    return zlib.crc32(np.ascontiguousarray(array, array.dtype.newbyteorder("<")).data)


def _in_working_precision(array: np.ndarray) -> Any:
    """Numbers that JAX would round stay in NumPy, so that saving them again loses nothing."""
    working = {"f": jnp.result_type(float), "i": jnp.result_type(int)}.get(
        array.dtype.kind, array.dtype
    )
    if array.dtype.kind == "f" and array.itemsize > working.itemsize:
        return array
    return jnp.asarray(array.astype(working))
