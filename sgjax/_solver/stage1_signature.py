"""Stage 1: what tracing a model tells of its equation, before anything compiles."""

from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp

from .._equations.base import AbstractEquation
from .._geometry.piecewise import check_coordinates
from .._inputs.named import Inputs
from .._mesh.grid import Grid
from .._mesh.layout import field_places
from .._problem.model import Model, build


class Signature(eqx.Module):
    kind: type[AbstractEquation] = eqx.field(static=True)
    axes: int = eqx.field(static=True)
    # How many fields a state has, and those of a solution.
    conserved: int = eqx.field(static=True)
    fields: tuple[str, ...] = eqx.field(static=True)


def signature_of(model: Model, inputs: Inputs) -> Signature:
    arrays, rest = eqx.partition((model, inputs), eqx.is_array)
    leaves, structure = jax.tree.flatten(rest)
    return _signature.eval_shape(arrays, tuple(leaves), structure)


# It is never run. `jit` keeps the trace, so that a later call costs next to nothing.
@partial(jax.jit, static_argnums=(1, 2))
def _signature(arrays: Any, leaves: tuple, structure: Any) -> Signature:
    model, inputs = eqx.combine(arrays, structure.unflatten(leaves))
    values = {name: jnp.zeros(each.value_shape) for name, each in inputs.random.items()}
    problem = build(inputs.bind(model), values)
    equation = problem.equation
    equation.check(problem.ends)
    check_coordinates(problem.initial, "initial", problem.axis_names)
    fields = field_places(problem, Grid.on(problem.extents, [1] * len(problem.extents)))
    return Signature(
        type(equation),
        len(problem.extents),
        len(equation.state_names(len(problem.extents))),
        tuple(fields),
    )
