"""The variance that a basis puts in a field that is certain."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from .._chaos.spaces import NodalSpace
from .._schemes.system import System
from .._support.numerics import round_off


def truncation_noise(system: System) -> dict[str, Float[Array, "*grid"]]:
    """The variance that each derived field gets from the basis, where it starts out certain.

    With an uncertain gamma, no polynomial energy gives every node exactly the same pressure.
    """
    space = system.space
    if isinstance(space, NodalSpace):
        return {}
    values = system.initial_values()

    def noise(exact: Array, truncated: Array) -> Array:
        certain = jnp.ptp(exact, axis=0) <= round_off(exact[0])
        return jnp.where(certain, space.project((truncated - exact) ** 2)[0], 0)

    truncated = values.map(space.expand).map(space.evaluate)
    return jax.tree.map(noise, system.derived(values), system.derived(truncated))
