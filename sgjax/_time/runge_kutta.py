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


def ssp_step(
    euler_step: Callable[[State], tuple[State, Counts]], start: State, order: int
) -> tuple[State, Counts]:
    """One step of the method of this order, and the sum of what its stages count.

    It takes only convex combinations, so it keeps whatever bounds the Euler step keeps.
    """
    if order == 1:
        return euler_step(start)

    # Reverse mode keeps each stage's input alone.
    @partial(jax.checkpoint, prevent_cse=False)
    def stage(state: State, kept: jax.Array) -> tuple[State, Counts]:
        stepped, counts = euler_step(state)
        return jax.tree.map(lambda old, new: new + kept * (old - new), start, stepped), counts

    end, counts = lax.scan(stage, start, jnp.array(_KEPT[order]))
    return end, jax.tree.map(jnp.sum, counts)
