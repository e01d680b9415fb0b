"""Galerkin's projection for shallow water, as far as each node's water can bear it.

No polynomial is dry at some nodes and level at the others, so at a shore the nodes keep their own
values.
"""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Array

from ..._chaos.spaces import NodalSpace
from ..._equations.shallow_water.films import per_depth
from ..._equations.states import vector_of
from ..._support.fields import Fields
from ..._support.numerics import contract, larger, smaller
from ..sweeps.lines import LineSystem
from .wet_dry import affordable, shallow_law


def follow_polynomials(system: LineSystem, _: Array, state: Fields) -> tuple[Fields, Fields, Any]:
    """It takes the place of `limit_modes`."""
    space, (depth, discharge, bed, *across) = system.space, state
    if not isinstance(space, NodalSpace) or space.modal is None:
        return state, state, 0
    law, weights = shallow_law(system.any_line()), space.nodes.weights

    def bearable(changes: Fields) -> Array:
        shares, mean_depth = affordable(depth / 2, abs(changes[0])), contract(weights, depth)
        for change, flow in zip(list(changes)[1:], vector_of(state), strict=True):
            # A thin node would take the discharge of the deep ones, at any speed.
            most = per_depth(contract(weights, abs(flow)), mean_depth) + 2 * law.celerity(
                mean_depth
            )
            for sign in (1, -1):
                room = larger(most * depth - sign * flow, 0)
                shares = smaller(shares, affordable(room, sign * change - most * changes[0]))
        return shares

    changes, share = space.towards_polynomials(Fields(depth + bed, discharge, *across), bearable)
    depth, discharge, *across = Fields(depth, discharge, *across) + changes
    state = Fields(larger(depth, 0), discharge, bed, *across)
    return state, state, jnp.sum((share < 1) & (depth.max(axis=0) > 0))
