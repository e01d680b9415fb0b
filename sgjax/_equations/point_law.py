"""A law as a user's function sees it: on one conserved vector."""

from typing import Any, final

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from .._support.fields import Fields
from .._support.modules import Module
from .laws import AbstractLaw


@final
class PointLaw(Module):
    """A gas's vector is (density, momentum along the axis, any across it, energy), and water's
    (depth, discharge along the axis, any across it)."""

    _law: AbstractLaw
    _fields: int = eqx.field(static=True)

    def flux(self, u: Float[Array, " field"]) -> Float[Array, " field"]:
        """The physical flux."""
        return jnp.stack(list(transported(self._law, self._law.flux(self._primitive(u)))))

    def speeds(self, u: Float[Array, " field"]) -> tuple[Float[Array, ""], Float[Array, ""]]:
        """The slowest and the fastest wave speed, with their signs."""
        return self._law.waves.speeds(self._primitive(u))

    def _primitive(self, u: Any) -> Fields:
        u, count = jnp.atleast_1d(jnp.asarray(u)), len(self._law.transported(self._fields))
        if u.shape != (count,):
            raise ValueError(
                f"law.flux and law.speeds take one vector of {count} conserved fields, but were "
                f"given shape {u.shape}."
            )
        return self._law.to_primitive(whole_state(self._law, Fields(*u), self._fields))


def transported(law: AbstractLaw, state: Fields) -> Fields:
    return Fields(*(state[k] for k in law.transported(len(state))))


def whole_state(law: AbstractLaw, moving: Fields, rest: Fields | int) -> Fields:
    """The inverse of `transported`, with the other fields from a state, or as zero in so many."""
    others = [jnp.zeros_like(moving[0])] * rest if isinstance(rest, int) else list(rest)
    own = dict(zip(law.transported(len(others)), moving, strict=True))
    return Fields(*(own.get(k, each) for k, each in enumerate(others)))
