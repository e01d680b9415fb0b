"""The orders in which a step takes its sweeps."""

from collections.abc import Callable, Sequence
from functools import cache, partial

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int

from ..._support.fields import Fields

# A state, and the counts of its sweeps.
Swept = tuple[Fields, Int[Array, " count"]]
Sweep = Callable[[Fields], Swept]


def in_turn(sweeps: Sequence[Sweep], backwards: Bool[Array, ""], state: Fields) -> Swept:
    return lax.cond(backwards, partial(_in_order, sweeps[::-1]), partial(_in_order, sweeps), state)


def in_all_orders(sweeps: Sequence[Sweep], state: Fields, unrolled: bool) -> Swept:
    """Their mean, in rounds that each sweep once along every axis.

    Three axes have six orders in four rounds, since those share their first and last sweeps. XLA
    would compile a sweep anew wherever it stands, so there the rounds are a loop.
    """
    axes, rounds = range(len(sweeps)), 2 ** (len(sweeps) - 1)

    def source(number: int, axis: int, earlier: Callable[[int, int], Fields]) -> Fields:
        """What a sweep takes, given the results of so many rounds ago along an axis."""
        following, other = (axis + 1) % len(axes), (axis + 2) % len(axes)
        if number == 3:
            return (earlier(2, following) + earlier(1, other)) / 2
        return earlier(number, following if number == 1 else other) if number else state

    def one_round(history: tuple, number: Array) -> tuple[tuple, Array]:
        def chosen(axis: int) -> Fields:
            choices = (source(k, axis, lambda ago, own: history[-ago][own]) for k in range(rounds))
            return jax.tree.map(partial(lax.select_n, number), *choices)

        states, counts = zip(*(sweeps[axis](chosen(axis)) for axis in axes), strict=True)
        return (history[-1], list(states)), jnp.stack(counts)

    if not unrolled:
        start = ([state] * len(axes),) * 2
        (_, ends), counts = lax.scan(one_round, start, jnp.arange(rounds, dtype=jnp.int32))
        return _mean(ends), counts.sum(axis=(0, 1))

    # Each is taken only when another needs it, so that few states are held at once.
    @cache
    def swept(number: int, axis: int) -> Swept:
        return sweeps[axis](source(number, axis, lambda ago, own: swept(number - ago, own)[0]))

    mean = _mean([swept(rounds - 1, axis)[0] for axis in axes])
    counts = [swept(number, axis)[1] for number in range(rounds) for axis in axes]
    return mean, sum(counts[1:], counts[0])


def _mean(states: Sequence[Fields]) -> Fields:
    first, *others = states
    if len(others) < 2:
        return (first + others[0]) / 2 if others else first
    # As a departure from one of them, since thirds do not add up to one.
    return first + ((others[0] - first) + (others[1] - first)) / 3


def _in_order(sweeps: Sequence[Sweep], state: Fields) -> Swept:
    counts = []
    for sweep in sweeps:
        state, more = sweep(state)
        counts.append(more)
    return state, sum(counts[1:], counts[0])
