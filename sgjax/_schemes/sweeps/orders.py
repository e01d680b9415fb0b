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

# For each sweep: its axis, the registers that it reads and writes, the weight of its result, and
# whether that adds to what was there. Register 0 has the state, and 2 + k awaits the axis k.
_ALL_ORDERS = np.array(
    [
        *[(0, 0, 1, 1.0, 0), (1, 1, 4, 1 / 2, 0), (2, 1, 3, 1 / 2, 0)],
        *[(1, 0, 1, 1.0, 0), (0, 1, 4, 1 / 2, 1), (2, 1, 2, 1 / 2, 0)],
        *[(2, 0, 1, 1.0, 0), (0, 1, 3, 1 / 2, 1), (1, 1, 2, 1 / 2, 1)],
        *[(0, 2, 0, 1.0, 0), (1, 3, 1, 1.0, 0), (2, 4, 2, 1.0, 0)],
    ]
)


def in_turn(sweeps: Sequence[Sweep], backwards: Bool[Array, ""], state: Fields) -> Swept:
    shape, axes = state[0].shape, np.arange(len(sweeps), dtype=np.int32)
    branches = [partial(_on_flat, shape, each) for each in sweeps]
    flat, counts = lax.scan(
        lambda flat, axis: lax.switch(axis, branches, flat),
        state.map(jnp.reshape, (shape[0], -1)),
        jnp.where(backwards, axes[::-1], axes),
    )
    return flat.map(jnp.reshape, shape), counts.sum(axis=0)


def in_all_orders(sweeps: Sequence[Sweep], state: Fields) -> Swept:
    """The mean of the six orders of three, in 12 sweeps: they share their first and last."""
    shape = state[0].shape
    branches = [partial(_on_flat, shape, each) for each in sweeps]

    def with_sweep(registers: Fields, row: Array) -> tuple[Fields, Array]:
        (axis, source, target), (weight, keeps) = row[:3].astype(np.int32), row[3:]
        swept, counts = lax.switch(axis, branches, registers.map(lambda each: each[source]))

        def added(own: Array, new: Array) -> Array:
            return lax.dynamic_update_index_in_dim(
                own, keeps * own[target] + weight * new, target, 0
            )

        return registers.map(added, swept), counts

    start = state.map(lambda each: lax.broadcast(each.reshape(shape[0], -1), [5]))
    registers, counts = lax.scan(with_sweep, start, jnp.asarray(_ALL_ORDERS, float))
    # As a departure from one of them, since thirds do not add up to one.
    mean = registers.map(lambda each: each[0] + ((each[1] - each[0]) + (each[2] - each[0])) / 3)
    return mean.map(jnp.reshape, shape), counts.sum(axis=0)


def _on_flat(shape: tuple[int, ...], sweep: Sweep, flat: Fields) -> Swept:
    """XLA would give a grid in a loop one sweep's layout, and transpose it for the others."""
    state, counts = sweep(flat.map(jnp.reshape, shape))
    return state.map(jnp.reshape, (shape[0], -1)), counts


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
