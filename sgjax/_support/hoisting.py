"""Taking the work that does not depend on the time out of a function of the time.

In `raster(x, y) * storm(t)` the raster is then read once for a run, instead of in every step.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from .._kernels.jaxprs import bind, interpret

OfTime = Callable[[Float[Array, ""]], Array]


@dataclass(eq=False)
class _Steady:
    value: Any = None
    # A constant of the trace, which is at hand in every step.
    is_given: bool = False


def steady_parts(function: OfTime) -> list[Array]:
    """The values that the rest of the work reads."""
    parts: dict[_Steady, Array] = {}

    def steady(equation: Any, given: list[_Steady]) -> list[_Steady]:
        return list(map(_Steady, bind(equation, [each.value for each in given])))

    def note(part: _Steady) -> None:
        parts[part] = jnp.asarray(part.value)

    _split(function, None, steady, lambda equation, _: [None] * len(equation.outvars), note)
    return list(parts.values())


def with_steady_parts(function: OfTime, parts: Sequence[Array], time: Float[Array, ""]) -> Array:
    """`function(time)`, given its `steady_parts`."""
    remaining = iter(parts)

    def fetch(part: _Steady) -> Array:
        part.value, part.is_given = next(remaining), True
        return part.value

    return _split(function, time, lambda own, _: [_Steady() for _ in own.outvars], bind, fetch)


def _split(function: OfTime, time: Any, steady: Callable, moving: Callable, read: Callable) -> Any:
    """Go through the function's trace. `read` gives a moving operation a steady input."""

    def value_of(each: Any) -> Any:
        return (
            each if not isinstance(each, _Steady) else each.value if each.is_given else read(each)
        )

    def apply(equation: Any, given: list) -> list:
        if all(isinstance(each, _Steady) for each in given):
            return steady(equation, given)
        if equation.primitive.name == "jit":
            return run(equation.params["jaxpr"], given)
        return moving(equation, list(map(value_of, given)))

    def run(jaxpr: Any, given: list) -> list:
        return interpret(jaxpr, given, apply, lambda value, _: _Steady(value, is_given=True))

    return value_of(*run(jax.make_jaxpr(function)(jnp.zeros(())), [time]))
