"""Stage 6: turning a run's status into an exception or a warning."""

from typing import Any

import equinox.internal as eqxi
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from .._inputs.violations import Violation, raise_for
from .._results.solution import Solution
from .._support.accuracy import warn_of_inaccuracy
from .._support.checks import is_traced, without_gradient
from .._support.devices import on_every_device
from .._time.status import SolveError, Status, warning_of, warns


def report(solution: Solution, violations: list[Violation], throw: bool, mesh: Any) -> Solution:
    """Warn and raise now if the status is known. Under `jit`, the solution does so when run."""
    if not is_traced(solution.status):
        _tell(solution.status, violations, throw=throw)
        return solution
    status, violations = without_gradient((solution.status, violations))
    troubled = eqxi.unvmap_any(warns(status) | (~status.ok & throw))
    if not is_traced(troubled):
        if troubled:
            _tell(*_worst(status, violations), throw=throw)
        return solution
    if not throw:
        return solution
    mesh = mesh or jax.typeof(status.time).sharding.mesh

    def on_host() -> Array:
        worst = _worst(status, violations)
        on_every_device(_tell, mesh, *worst)
        return worst[0].ok

    # The outputs wait for the callback, and so does whatever follows from them.
    one = lax.cond(troubled, on_host, lambda: jnp.ones((), bool))
    return jax.tree.map(lambda leaf: leaf * one.astype(leaf.dtype), solution)


@jax.custom_batching.custom_vmap
def _worst(status: Status, violations: list[Violation]) -> tuple[Status, list[Violation]]:
    """The report itself, or under `vmap` that of the first run that failed, or else warns."""
    return status, violations


@_worst.def_vmap
def _(size: int, batched: list, status: Status, violations: list[Violation]) -> tuple[tuple, tuple]:
    run = jnp.argmax(jnp.broadcast_to(jnp.where(status.ok, warns(status).astype(int), 2), size))
    chosen = jax.tree.map(
        lambda leaf, mapped: leaf[run] if mapped else leaf, (status, violations), tuple(batched)
    )
    return _worst(*chosen), jax.tree.map(lambda _: False, chosen)


def _tell(status: Status, violations: list[Violation], throw: bool = True) -> None:
    status = jax.tree.map(np.asarray, status)
    if throw and not status.ok:
        raise_for(jax.tree.map(np.asarray, violations))
        raise SolveError(str(status))
    if warns(status):
        warn_of_inaccuracy(warning_of(status))
