"""`field_sensitivities`: the derivatives of whole fields, in forward mode."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from .._problem.model import Model
from .._results.solution import Field, Solution
from .._solver.solve import solve
from .parameters import read_parameters


class FieldSensitivities(NamedTuple):
    """By parameter, such as "gamma.low", an array of the statistic's shape.

    Attributes:
        mean: The derivatives of the mean.
        variance: Those of the variance.
        solution: The run itself.
    """

    mean: dict[str, Float[Array, "..."]]
    variance: dict[str, Float[Array, "..."]]
    solution: Solution


def field_sensitivities(
    model: Model,
    inputs: Mapping[str, Any],
    times: ArrayLike | Sequence[float],
    field: Field,
    **options: Any,
) -> FieldSensitivities:
    """The derivatives of a field's mean and variance, everywhere, by every number in `inputs`.

    The other arguments are those of `solve`. The cost grows with the number of parameters.
    """
    parameters = read_parameters(inputs, "inputs")
    options["autodiff"] = "forward"

    def moments(vector: Array) -> tuple[tuple[Array, Array], Solution]:
        solution = solve(model, parameters.tree(vector), times, **options)
        return (solution.mean(field), solution.variance(field)), solution

    slopes, solution = jax.jacfwd(moments, has_aux=True)(jnp.asarray(parameters.values))
    mean, variance = (
        dict(zip(parameters.names, jnp.moveaxis(each, -1, 0), strict=True)) for each in slopes
    )
    return FieldSensitivities(mean, variance, solution)
