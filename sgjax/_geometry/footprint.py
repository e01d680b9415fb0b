"""How a function of position learns the size of the cell that it is evaluated for.

A raster may lie deep inside a user's function, and is still to be averaged over the cell.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax.core import eval_jaxpr
from jaxtyping import Array, Float

from .._support.checks import Number


def footprint() -> Float[Array, "2"]:
    """The cell's sides under `over_cell`, and otherwise zeros."""
    return _footprint(jnp.zeros(2))


@jax.jit
def _footprint(sides: Array) -> Array:
    return sides


def over_cell(function: Callable[..., Any], sides: Sequence[Number], *point: Array) -> Any:
    """`function(*point)`, in whose trace each `footprint` is replaced by these sides."""
    if len(sides) != 2 or not has_footprint(function, *point):
        return function(*point)
    given = jnp.array(sides, float), *point
    traced, shapes = jax.make_jaxpr(lambda _, *at: function(*at), return_shape=True)(*given)
    operations = [
        each.replace(invars=traced.jaxpr.invars[:1]) if _is_footprint(each) else each
        for each in traced.jaxpr.eqns
    ]
    values = eval_jaxpr(traced.jaxpr.replace(eqns=operations), traced.consts, *given)
    return jax.tree.unflatten(jax.tree.structure(shapes), values)


def has_footprint(function: Callable[..., Any], *point: Number) -> bool:
    def called(*at: Array) -> None:
        function(*at)

    return any(map(_is_footprint, jax.make_jaxpr(called)(*point).eqns))


def _is_footprint(operation: Any) -> bool:
    return operation.params.get("name") == "_footprint"
