"""How the time loop calls a scheme."""

import copy
from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool

from .._support.fields import Fields
from .._support.tracing import dependencies
from .._time.forcing import Forcing
from .._time.step import Limited, Step, Stepped
from .base import AbstractScheme
from .forced import apply_source, entering_rate, forcing_signals, next_corner
from .ranges import halt_outside_range
from .system import System


class Stepper:
    """A scheme on all of a system's elements, which meet only in the time step.

    A source that the equation splits off acts for half a step before the scheme and half after.
    """

    def __init__(self, scheme: AbstractScheme, system: System, reverse: bool) -> None:
        self.scheme, self.system, self.reverse = scheme, system, reverse
        self.prepared = scheme.reduce_over_elements(system, system.by_element(scheme.prepare))
        self.problem = system.any_problem()
        self.has_source = self.problem.equation.source_term() is not None
        # A run calls it in several places, and traces it once.
        self.limit_and_bound = jax.jit(self._limit_and_bound, inline=True)

    def _limit_and_bound(self, working: Fields, time: Array) -> Limited:
        def on(system: System, prepared: Any, own: Fields) -> Limited:
            return halt_outside_range(
                system, self.scheme.limit_and_bound(system, prepared, own, time)
            )

        working, heavy = self.system.shared_out(working), self.scheme.works_in_bound
        return self.system.by_element(on, self.prepared, working, heavy=heavy)

    def advance(self, current: Limited, step: Step) -> Stepped:
        if not self.has_source:
            return self._transport(current, step)
        half = step._replace(dt=step.dt / 2)
        state, failed = self._react(current, half)
        current = self.limit_and_bound(state, step.time)
        state, limited, inadmissible, _ = self._transport(current, step)
        current = self.limit_and_bound(state, step.time + step.dt)
        state, fails = self._react(current, half._replace(time=step.time + half.dt))
        return Stepped(state, limited + current.limited, inadmissible, failed | fails)

    def forcing(self, current: Limited, time: Array, target: Array) -> Forcing | None:
        if not (self.has_source or any(end.varies for end, *_ in self.problem.inflows())):
            return None
        to_corner = self.system.by_element(partial(next_corner, time=time), current.values).min()
        # What follows only chooses among discrete steps.
        seen = copy.copy(self)
        seen.system, seen.prepared, current, time, target = _without_derivatives(
            (self.system, self.prepared, current, time, target)
        )
        seen.reverse, by_element = False, seen.system.by_element

        def signals(later: Array) -> list[Array]:
            return by_element(partial(forcing_signals, time=later, span=target), current.values)

        def rate_after(dt: Array) -> Array:
            if not self.has_source:
                return by_element(partial(entering_rate, time=time + dt), current.values).max()
            state, _ = seen._react(current, Step(time, dt, jnp.zeros((), int), target))
            return seen._limit_and_bound(state, time + dt).rate.max()

        varies = dependencies(lambda at: signals(at["t"]), {"t": time})
        return Forcing(to_corner, signals if varies else None, rate_after)

    def to_working(self, state: Fields) -> Fields:
        return self.system.shared_out(self.system.by_element(self.scheme.to_working, state))

    def to_stored(self, working: Fields) -> Fields:
        return self.system.shared_out(self.system.by_element(self.scheme.to_stored, working))

    def beside_inflow(self) -> Bool[np.ndarray, "*grid"]:
        cells = np.zeros(self.system.grid.shape, bool)
        for _, axis, outward in self.problem.inflows():
            np.moveaxis(cells, axis, 0)[-(outward > 0)] = True
        return cells

    def _transport(self, current: Limited, step: Step) -> Stepped:
        advance, heavy = partial(self.scheme.advance, step=step), not self.scheme.works_in_bound
        return self.system.by_element(advance, self.prepared, current, heavy=heavy)

    def _react(self, current: Limited, step: Step) -> tuple[Fields, Array]:
        return self.system.by_element(
            partial(apply_source, step=step, reverse=self.reverse), current
        )


def _without_derivatives(tree: Any) -> Any:
    arrays, rest = eqx.partition(tree, eqx.is_array)
    return eqx.combine(lax.stop_gradient(arrays), rest)
