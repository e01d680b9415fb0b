"""The orders in which a step takes its sweeps. In a loop, each sweep is compiled only once."""

from collections.abc import Callable, Sequence
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Int

from ..._support.fields import Fields

# A state, and the counts of its sweeps.
Swept = tuple[Fields, Int[Array, " count"]]
Sweep = Callable[[Fields], Swept]


def in_turn(sweeps: Sequence[Sweep], backwards: Bool[Array, ""], state: Fields) -> Swept:
    shape, axes = state[0].shape, np.arange(len(sweeps), dtype=np.int32)

    # XLA would give a plane in a loop one sweep's layout, and transpose it for the others.
    def on_flat(sweep: Sweep, flat: Fields) -> Swept:
        state, counts = sweep(flat.map(jnp.reshape, shape))
        return state.map(jnp.reshape, (shape[0], -1)), counts

    branches = [partial(on_flat, each) for each in sweeps]
    flat, counts = lax.scan(
        lambda flat, axis: lax.switch(axis, branches, flat),
        state.map(jnp.reshape, (shape[0], -1)),
        jnp.where(backwards, axes[::-1], axes),
    )
    return flat.map(jnp.reshape, shape), counts.sum(axis=0)


def in_both_orders(sweeps: Sequence[Sweep], state: Fields, unrolled: bool) -> Swept:
    """The mean of the two."""
    if not unrolled:
        both, counts = lax.map(partial(in_turn, sweeps, state=state), jnp.array([False, True]))
        return both.map(lambda each: (each[0] + each[1]) / 2), counts.sum(axis=0)
    traced_once, ends, counts = [jax.jit(each) for each in sweeps], [], []
    for order in (traced_once, traced_once[::-1]):
        ends.append(state)
        for sweep in order:
            ends[-1], more = sweep(ends[-1])
            counts.append(more)
    return (ends[0] + ends[1]) / 2, sum(counts[1:], counts[0])
