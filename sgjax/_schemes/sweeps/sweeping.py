"""Finite-volume schemes are written for one line, and sweep a plane along each axis in turn.

A step is the mean of the two orders of the sweeps. That is second order, keeps whatever convex
set a sweep keeps, and favours neither axis. Each sweep runs at the Courant number of one dimension.
"""

import abc
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from ..._mesh.grid import Grid
from ..._problem.problem import Problem
from ..._support.fields import Fields
from ..._support.numerics import batch_size
from ..._time.loop import Step, Stepped, Stepper, Survey
from ..base import AbstractScheme, Inspection
from ..system import System
from .lines import Section, Sweep

Result = TypeVar("Result")

# So many lines along each axis are examined for a flux that is not convex.
_EXAMINED_LINES = 4


class AbstractSweeping(AbstractScheme):
    @property
    def takes_both_orders(self) -> bool:
        """If not, the order of the sweeps alternates from step to step."""
        return True

    @abc.abstractmethod
    def bind_line(self, sweep: Sweep, prepared: Any) -> Stepper: ...

    # It is static, so that the schemes that inherit it share one compiled set-up.
    @staticmethod
    def inspect(problem: Problem, grid: Grid, state: Fields) -> Inspection:
        def along(axis: int) -> Array | None:
            def on_line(*across: Array) -> Array | None:
                law, line = Section(problem, axis, across).law, grid.lines[axis]
                return law.at(line.centres, line.spacing).has_inflection(state)

            others = (each.centres for k, each in enumerate(grid.lines) if k != axis)
            places = [x[:: -(-len(x) // _EXAMINED_LINES)] for x in others]
            return jax.vmap(on_line)(*places) if places else on_line()

        found = jax.tree.leaves([along(axis) for axis in range(len(grid.lines))])
        return Inspection([], jnp.array([each.any() for each in found]).any() if found else None)

    def bind(self, system: System, prepared: Any) -> Stepper:
        if len(system.grid.lines) == 1:
            return self.bind_line(Sweep(system), prepared)
        equation = Section(system.any_problem()).equation

        def along(
            axis: int, work: Callable[[Stepper, Fields], Result], into: Any, state: Fields | None
        ) -> Result:
            """Without a `state`, it is the first entry of `into`."""

            def on_line(across: Array, own: Fields) -> Result:
                return work(self.bind_line(Sweep(system, axis, (across,)), prepared), own)

            # Reverse mode keeps a batch's input alone.
            @partial(jax.checkpoint, prevent_cse=False)
            def on_lines(first: Array, own: Fields) -> Result:
                places = system.grid.lines[1 - axis].centres
                own = system.placement.shared_out(own, 0) if system.placement.over_space else own
                return jax.vmap(on_line)(lax.dynamic_slice_in_dim(places, first, len(own[0])), own)

            most = system.lines_at_once(system.grid.shape[axis])
            return _in_batches(on_lines, 2 - axis, most, into, state)

        def survey(state: Fields, time: Array) -> Survey:
            def rate(line: Stepper, own: Fields) -> Array:
                return line.survey(own, time).rate.max(axis=0, keepdims=True)

            def outputs(line: Stepper, own: Fields) -> tuple[Fields, Fields]:
                return line.survey(own, time)[:2]

            # Each sweep limits its own input, so a step does not wait for these outputs.
            turned, still = equation.turned(state, 1), jnp.zeros((1, *system.grid.shape))
            both = along(1, outputs, (turned, turned.map(system.space.evaluate)), None)
            limited, values = (equation.turned(each, 1) for each in both)
            rates = jnp.maximum(along(0, rate, still, state), along(1, rate, still, turned))
            return Survey(limited, values, rates, work=state)

        def advance(survey: Survey, step: Step) -> Stepped:
            def on_line(line: Stepper, own: Fields) -> tuple[Fields, Array]:
                found = line.survey(own, step.time)
                state, limited, inadmissible = line.advance(found, step)
                counts = [[limited + found.limited], [inadmissible + found.inadmissible]]
                return state, jnp.array(counts)

            # Each sweep is traced once.
            @partial(jax.jit, static_argnums=0)
            def sweep(axis: int, state: Fields) -> tuple[Fields, Array]:
                none = jnp.expand_dims(jnp.zeros((2, system.grid.shape[1 - axis]), int), 1 + axis)
                state, counts = along(axis, on_line, (equation.turned(state, axis), none), None)
                return equation.turned(state, axis), counts.sum(axis=(1, 2))

            def starting(axis: int) -> tuple[Fields, Array]:
                state, counts = sweep(axis, survey.work)
                state, more = sweep(1 - axis, state)
                return state, counts + more

            if not self.takes_both_orders:
                orders = partial(starting, 0), partial(starting, 1)
                state, counts = lax.switch(step.number % 2, orders)
                return Stepped(state, *counts)
            (one, counts), (other, more) = starting(0), starting(1)
            return Stepped((one + other) / 2, *(counts + more))

        return Stepper(survey, advance)


def _in_batches(
    function: Callable[[Array, Fields], Result], axis: int, most: int | None, into: Any, state: Any
) -> Result:
    """Write `function(first line, lines)` over `into`, with at most so many lines at a time.

    The lines lie along this axis, and the function has them along its first.
    """
    count = jax.tree.leaves(into)[0].shape[axis]
    size = count if most is None else batch_size(count, most)
    batches = -(-count // size)

    def with_batch(whole: Any, number: Array) -> tuple[Any, None]:
        # The last batch overlaps its neighbour, to be as large.
        first = jnp.minimum(number * size, count - size)
        fresh = (first + jnp.arange(size) >= number * size)[:, None, None]

        def read(array: Array) -> Array:
            return jnp.moveaxis(lax.dynamic_slice_in_dim(array, first, size, axis), axis, 0)

        def write(array: Array, lines: Array) -> Array:
            lines = jnp.where(fresh, lines, read(array)) if count % size else lines
            return lax.dynamic_update_slice_in_dim(array, jnp.moveaxis(lines, 0, axis), first, axis)

        lines = function(first, (whole[0] if state is None else state).map(read))
        return jax.tree.map(write, whole, lines), None

    if batches == 1:
        return with_batch(into, jnp.zeros((), int))[0]
    return lax.scan(with_batch, into, jnp.arange(batches))[0]
