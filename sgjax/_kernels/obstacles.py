"""Which operations must be left to XLA."""

import math
from typing import Any

import numpy as np
from jax.extend.core import JaxprEqn, jaxprs_in_params

from .indexing import MOST_PLACES, scattered_places
from .instructions import is_supported
from .jaxprs import opened, wrapped
from .programs import KERNEL, Program
from .reading import CONTROL, RULES

# XLA shares a matrix product among threads, which pays once all three sides are longer than this.
_LONG_SIDE = 128
# An array of so many entries costs little to copy.
_SMALL = 2**12


def obstacle(equation: JaxprEqn, in_place: bool) -> str | None:
    """What no kernel can do, if this operation is or holds such a thing.

    A kernel copies an array to change a part of it. With `in_place` that counts too, as it must for
    a loop's checkpoints, and so does a very large matrix product.
    """
    name, params = equation.primitive.name, equation.params
    for each in (*equation.invars, *equation.outvars):
        if not is_supported(dtype := getattr(each.aval, "dtype", None)):
            return f"`{name}` on {dtype}"
    if name == KERNEL:
        return params["program"].remembered(obstacle_to, params["manner"].is_open)
    if inner := wrapped(equation):
        return obstacle_in(inner[0], in_place)
    # Under vmap a test may have an entry for each member.
    if name == "while" and opened(params["cond_jaxpr"])[0].outvars[0].aval.shape:
        return "a `while_loop` under `vmap`"
    if name in CONTROL:
        return next(
            filter(None, (obstacle_in(x, in_place) for x in jaxprs_in_params(params))), None
        )
    return None if name in RULES and _is_ordinary(equation, in_place) else f"`{name}`"


def obstacle_to(program: Program, in_place: bool) -> str | None:
    return obstacle_in(program.jaxpr, in_place)


def obstacle_in(jaxpr: Any, in_place: bool = False) -> str | None:
    return next(filter(None, (obstacle(each, in_place) for each in opened(jaxpr)[0].eqns)), None)


def _is_ordinary(equation: JaxprEqn, in_place: bool) -> bool:
    name, params = equation.primitive.name, equation.params
    types: list[Any] = [each.aval for each in equation.invars]
    if in_place and name.startswith(("scatter", "dynamic_update")):
        update = types[1].size if name.startswith("dynamic") else 4 * types[2].size
        if types[0].size > max(_SMALL, update):
            return False
    if in_place and name == "dot_general":
        summed = math.prod(types[0].shape[axis] for axis in params["dimension_numbers"][0][0])
        return min(summed, *(each.size // max(summed, 1) for each in types)) <= _LONG_SIDE
    if name.startswith("scatter"):
        few = scattered_places(params, types[1].shape) <= MOST_PLACES
        return few and (name != "scatter" or params["update_jaxpr"] is None) and types[0].size > 0
    if name == "gather":
        return types[0].size > 0
    if name == "bitcast_convert_type":
        return types[0].dtype.itemsize == np.dtype(params["new_dtype"]).itemsize
    if name == "reduce_precision":
        return params["mantissa_bits"] >= np.finfo(types[0].dtype).nmant
    if name.startswith("dynamic"):
        return len(types) == types[0].ndim + 1 + (name != "dynamic_slice")
    return True
