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

from .._equations.fields import Fields
from .._equations.problem import Problem
from .._mesh.grid import Grid
from .._time.loop import Step, Stepped, Stepper, Survey
from .base import AbstractScheme, Inspection
from .sections import Section, Sweep
from .system import CACHED_VALUES, System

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

        def crossed(lines: Fields) -> Fields:
            """From the lines along either axis to those along the other."""
            return equation.turned(lines, 1).map(jnp.swapaxes, 0, 2)

        def along(axis: int, work: Callable[[Stepper, Fields], Result], lines: Fields) -> Result:
            def on_line(across: Array, own: Fields) -> Result:
                return work(self.bind_line(Sweep(system, axis, (across,)), prepared), own)

            most = CACHED_VALUES // (lines[0].shape[-1] * len(system.space.nodes.weights))
            return _in_batches(on_line, most, system.grid.lines[1 - axis].centres, lines)

        def survey(in_y: Fields, time: Array) -> Survey:
            def rate(line: Stepper, own: Fields) -> Array:
                return line.survey(own, time).rate.max(axis=0)

            def outputs(line: Stepper, own: Fields) -> tuple[Fields, Fields]:
                return line.survey(own, time)[:2]

            # Each sweep limits its own input, so a step does not wait for these outputs.
            state, values = map(reordered, along(1, outputs, in_y))
            in_x = crossed(in_y)
            rates = jnp.maximum(along(0, rate, in_x).T, along(1, rate, in_y))
            return Survey(state, values, rates, work=(in_x, in_y))

        def advance(survey: Survey, step: Step) -> Stepped:
            def sweep(line: Stepper, own: Fields) -> tuple[Fields, Array]:
                found = line.survey(own, step.time)
                state, limited, inadmissible = line.advance(found, step)
                return state, jnp.array(
                    [limited + found.limited, inadmissible + found.inadmissible]
                )

            # Each sweep is traced once, and reverse mode holds the arrays of one at a time.
            along_x, along_y = (
                jax.jit(jax.checkpoint(partial(along, axis, sweep), prevent_cse=False))
                for axis in (0, 1)
            )

            def x_first() -> tuple[Fields, Array]:
                in_x, counts = along_x(survey.work[0])
                in_y, more = along_y(crossed(in_x))
                return in_y, counts.sum(axis=0) + more.sum(axis=0)

            def y_first() -> tuple[Fields, Array]:
                in_y, counts = along_y(survey.work[1])
                in_x, more = along_x(crossed(in_y))
                return crossed(in_x), counts.sum(axis=0) + more.sum(axis=0)

            if not self.takes_both_orders:
                state, counts = lax.cond(step.number % 2 == 0, x_first, y_first)
                return Stepped(state, *counts)
            (one, counts), (other, more) = x_first(), y_first()
            return Stepped((one + other) / 2, *(counts + more))

        def reordered(state: Fields) -> Fields:
            """Between a stored state and its lines along y, as which a run keeps it."""
            return equation.turned(state, 1).map(jnp.swapaxes, 0, 1)

        return Stepper(survey, advance, enter=reordered)


def _in_batches(function: Callable[..., Result], most: int, *lines: Any) -> Result:
    """Map over the first axis, with at most so many lines at a time."""
    count, most = len(lines[0]), max(most, 1)
    if most >= count:
        return jax.vmap(function)(*lines)
    # Equal batches need no code for a remainder, so the first lines repeat to fill them.
    size = min(range(most, most // 2, -1), key=lambda each: -count % each)
    lines = jax.tree.map(lambda each: jnp.concatenate([each, each[: -count % size]]), lines)
    results = lax.map(lambda each: function(*each), lines, batch_size=size)
    return jax.tree.map(lambda each: each[:count], results)
