"""What tracing a user's function tells of it."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, Bool


def dependencies(function: Callable[[dict], Any], values: Mapping[str, Any]) -> list[str]:
    """The names of the values that enter the function's result, judged by tracing alone."""

    # By halves, because a trace for each of many inputs would be slow.
    def among(names: list[str]) -> list[str]:
        if not names or not _depends_on(function, values, names):
            return []
        half = len(names) // 2
        return among(names[:half]) + among(names[half:]) if half else names

    return among(list(values))


def _depends_on(
    function: Callable[[dict], Any], values: Mapping[str, Any], names: list[str]
) -> bool:
    found = []

    @jax.custom_batching.custom_vmap
    def probe(leaves: list) -> list:
        return leaves

    @probe.def_vmap
    def _(size: int, batched: list, leaves: list) -> tuple[list, list]:
        found.append(any(batched[0]))
        return leaves, batched[0]

    def vary(varied: dict[str, Any]) -> None:
        probe(jax.tree.leaves(function({**values, **varied})))

    pairs = {k: jax.ShapeDtypeStruct((2, *values[k].shape), values[k].dtype) for k in names}
    jax.eval_shape(jax.vmap(vary), pairs)
    return any(found)


@jax.custom_jvp
def is_differentiated(value: Array) -> Bool[Array, ""]:
    return jnp.array(False)


@partial(is_differentiated.defjvp, symbolic_zeros=True)
def _(primals: tuple, tangents: tuple) -> tuple[Array, Any]:
    return jnp.array(not isinstance(tangents[0], SymbolicZero)), np.zeros((), jax.dtypes.float0)
