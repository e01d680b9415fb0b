"""Runge-Kutta methods built from one forward Euler step."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import lax

State = TypeVar("State")
Counts = TypeVar("Counts")

# By order, the share of the start that each stage keeps: Euler, Heun, and Shu and Osher.
_KEPT = {1: [0.0], 2: [0, 1 / 2], 3: [0, 3 / 4, 1 / 3]}


def stage_count(order: int) -> int:
    return 10 if order == 4 else order


def stage_length(order: int) -> float:
    """The share of a step that each Euler step is to cover."""
    return 1 / 6 if order == 4 else 1


def ssp_step(
    euler_step: Callable[[State], tuple[State, Counts]], start: State, order: int
) -> tuple[State, Counts]:
    """One step of the method of this order, and the sum of what its stages count.

    It takes only convex combinations, so it keeps whatever bounds the Euler step keeps.
    """
    if order == 1:
        return euler_step(start)
    if order == 4:
        return _ten_stages(euler_step, start)

    # Reverse mode keeps each stage's input alone.
    @partial(jax.checkpoint, prevent_cse=False)
    def stage(state: State, kept: jax.Array) -> tuple[State, Counts]:
        stepped, counts = euler_step(state)
        return jax.tree.map(lambda old, new: new + kept * (old - new), start, stepped), counts

    end, counts = lax.scan(stage, start, jnp.array(_KEPT[order]))
    return end, jax.tree.map(jnp.sum, counts)


def _ten_stages(
    euler_step: Callable[[State], tuple[State, Counts]], start: State
) -> tuple[State, Counts]:
    """Ketcheson's method of fourth order: two runs of five Euler steps."""
    stage = jax.checkpoint(lambda state, _: euler_step(state), prevent_cse=False)

    def run(state: State, _: None) -> tuple[State, tuple[State, Counts]]:
        later, counts = lax.scan(stage, state, length=5)
        again = jax.tree.map(lambda old, new: new + 3 / 5 * (old - new), start, later)
        return again, (later, counts)

    def combined(old: jax.Array, runs: jax.Array) -> jax.Array:
        return runs[1] + 9 / 25 * (runs[0] - runs[1]) + 1 / 25 * (old - runs[1])

    _, (ends, counts) = lax.scan(run, start, length=2)
    return jax.tree.map(combined, start, ends), jax.tree.map(jnp.sum, counts)
