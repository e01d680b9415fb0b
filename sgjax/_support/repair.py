"""Work that most steps can skip."""

from collections.abc import Callable
from typing import TypeVar

import equinox.internal as eqxi
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool

Result = TypeVar("Result")


def repair_if(
    needed: Bool[Array, "..."], repair: Callable[[Result], Result], value: Result
) -> Result:
    """Run a costly repair only if some entry needs it, also under `vmap`.

    One entry's need runs it for the whole batch, so it must leave sound entries as they are.
    """
    # The CPU's reductions are vectorised for floats alone.
    anywhere = eqxi.unvmap_any(jnp.max(needed.astype(float)) > 0)
    return lax.cond(anywhere, jax.checkpoint(repair, prevent_cse=False), lambda same: same, value)
