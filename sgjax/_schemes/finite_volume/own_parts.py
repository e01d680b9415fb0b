"""A user's flux or reconstruction, written for one point, applied to whole rows."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array

from ..._equations.laws import AbstractLaw
from ..._equations.point_law import PointLaw, transported, whole_state
from ..._support.checks import takes
from ..._support.fields import Fields
from ..._support.numerics import at_points
from ..._support.user_code import blaming, read_result


def own_flux(function: Callable[..., Any], law: AbstractLaw, left: Fields, right: Fields) -> Fields:
    sides = [transported(law, law.to_conserved(each)) for each in (left, right)]
    count, place = len(sides[0]), law.place

    def at_face(*numbers: Array) -> Fields:
        here = PointLaw(law.at(numbers[-1], place[1]) if place else law, len(left))

        def flux(*states: Array) -> Array:
            with blaming(subject := "The flux function given to FiniteVolume"):
                result = function(here, *states)
            wanted = f"a vector of {count}, one for each conserved field"
            return read_result(result, (count,), subject, wanted)

        return Fields(*flux(jnp.stack(numbers[:count]), jnp.stack(numbers[count : 2 * count])))

    fluxes = at_points(at_face, *sides[0], *sides[1], *(place or ())[:1])
    return whole_state(law, fluxes, len(left))


def own_edge_value(function: Callable[..., Any], *cells: Array) -> Array:
    def edge(values: Array) -> Array:
        with blaming(subject := "The reconstruction function given to FiniteVolume"):
            result = function(*values) if takes(function, 5) else function(values)
        return read_result(result, (), subject, "one number, the value at the high edge")

    return at_points(lambda *values: edge(jnp.stack(values)), *cells)
