"""The admissible set of a user's law: where none of its margins is negative."""

import functools
from typing import final

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from ..._support.fields import Fields, Values
from ..._support.numerics import divide, larger, round_off
from ..laws import AbstractAdmissibleSet
from .functions import UserFunctions

# An edge keeps this share of its cell's margins.
_EDGE_FLOOR = 0.1


@final
class Margins(AbstractAdmissibleSet):
    user: UserFunctions

    def margins(self, state: Fields) -> tuple[Values, ...]:
        return self.user.call("margins", state)

    def contains(self, state: Fields) -> Bool[Array, "*grid"]:
        within = (margin + _slack(margin) >= 0 for margin in self.margins(state))
        return functools.reduce(jnp.logical_and, within, jnp.isfinite(sum(state)))

    def overshoot(self, state: Fields, change: Fields) -> Values:
        """A concave margin lies above its chord (Zhang and Shu). Each cuts the change in turn."""
        state, factor = state.map(jnp.broadcast_to, change[0].shape), jnp.ones_like(change[0])
        worst = jnp.zeros_like(factor)
        for k, margin in enumerate(self.margins(state)):
            fall = margin - self.margins(state + change / factor)[k]
            own = divide(fall, larger(margin, 0) + _slack(margin), otherwise=0)
            worst = larger(worst, factor * own)
            # The next margin may be undefined on this one's edge, so stop just short of it.
            factor = larger(worst * 1.0001, 1)
        return worst

    def clip(self, edge: Fields, cell: Fields, neighbour: Fields) -> Fields:
        return cell + (edge - cell) / larger(
            self.overshoot(cell, edge - cell) / (1 - _EDGE_FLOOR), 1
        )


def _slack(margin: Values) -> Float[Array, ""]:
    """A state on the set's edge, such as a dry bed, may lie outside it by round-off."""
    return lax.stop_gradient(round_off(jnp.max(jnp.where(jnp.isfinite(margin), abs(margin), 0))))
