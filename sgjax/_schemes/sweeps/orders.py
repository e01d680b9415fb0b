"""The orders in which a step takes its sweeps."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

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
    count = len(sweeps)
    rounds = 2 ** (count - 1)

    def source(number: int, axis: int, earlier: list[Fields], last: list[Fields]) -> Fields:
        following, other = (axis + 1) % count, (axis + 2) % count
        if number == 3:
            return (earlier[following] + last[other]) / 2
        return (state, last[following], earlier[other])[number]

    def one_round(results: tuple, number: Any) -> tuple[tuple, Any]:
        def chosen(axis: int) -> Fields:
            if unrolled:
                return source(number, axis, *results)
            choices = (source(each, axis, *results) for each in range(rounds))
            return jax.tree.map(partial(lax.select_n, number), *choices)

        states, counts = zip(*(each(chosen(axis)) for axis, each in enumerate(sweeps)), strict=True)
        return (results[1], list(states)), sum(counts[1:], counts[0])

    results = ([state] * count,) * 2
    if not unrolled:
        results, counts = lax.scan(one_round, results, jnp.arange(rounds, dtype=jnp.int32))
        return _mean(results[1]), counts.sum(axis=0)
    counts = []
    for number in range(rounds):
        results, more = one_round(results, number)
        counts.append(more)
    return _mean(results[1]), sum(counts[1:], counts[0])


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
