"""The fields that a run gives out, on the grid and at the gauges."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from .._schemes.system import System
from .._support.fields import Fields
from .._time.loop import Observer
from .._time.recording import Named, Reading, Record, Recorder
from .._time.status import Status
from .._time.step import Limited
from .recording import with_speed
from .truncation import truncation_noise


class Outputs(NamedTuple):
    """Each is as the space stores it, with one axis for all elements."""

    system: System
    recorder: Recorder | None

    def observer(self, earlier: Named) -> Observer:
        recorder = self.recorder
        if recorder is None:
            return Observer(self._on_grid)
        at_nodes = partial(self.system.by_element, _fields_at_nodes)
        return Observer(
            self._on_grid,
            lambda current, time: recorder.start(at_nodes(current.values), earlier, time),
            lambda record, current, time: recorder.update(record, at_nodes(current.values), time),
        )

    def series(
        self, record: Record, log: Reading | None, status: Status
    ) -> dict[str, Float[Array, "time dof point"]]:
        if self.recorder is None or self.recorder.times is None or log is None:
            return {}
        # A product, because a selection would give a failed run a plausible gradient of zero.
        poison = jnp.where(status.ok | (self.recorder.times < status.time), 1, jnp.nan)

        def at_time(poison: Array, readings: Named) -> Named:
            stored = self._linked(self.system.by_element(_expanded, readings))
            return jax.tree.map(lambda each: poison * each.reshape(-1, each.shape[-1]), stored)

        return jax.vmap(at_time)(poison, self.recorder.series(record, log))

    def noise(self) -> dict[str, Float[Array, "*grid"]]:
        noise = lax.stop_gradient(self.system.by_element(truncation_noise))
        return jax.tree.map(lambda each: self.flat(each).max(axis=0), noise)

    def flat(self, field: Array) -> Array:
        return field.reshape(-1, *field.shape[self.system.grid.axes[0] :])

    def by_element(self, field: Array) -> Array:
        """The inverse of `flat`."""
        return field.reshape(*self.system.space.nodes.weights.shape[:-1], -1, *field.shape[1:])

    def _on_grid(self, current: Limited, record: Record | None) -> Named:
        running = {} if record is None else record.running
        fields = self.system.by_element(_stored_fields, current.state, current.values, running)
        return self._linked(jax.tree.map(self.flat, fields))

    def _linked(self, fields: Named) -> Named:
        """Through a zero, a failed run's NaN reaches the gradient of an input it had yet to use."""
        model = self.system.model
        numbers = jax.tree.leaves((model.fixed, model.adapters, self.system.space.nodes.random))
        link = 0 * sum(jnp.sum(leaf) for leaf in numbers)
        return jax.tree.map(lambda field: field + link, fields)


def _named(system: System, state: Fields) -> Named:
    names = system.any_problem().equation.state_names(len(system.grid.lines))
    return dict(zip(names, state, strict=True))


def _expanded(system: System, fields: Named) -> Named:
    return jax.tree.map(system.space.expand, fields)


def _fields_at_nodes(system: System, values: Fields) -> Named:
    return with_speed(_named(system, values) | system.derived(values))


def _stored_fields(system: System, state: Fields, values: Fields, running: Named) -> Named:
    return _named(system, state) | _expanded(system, system.derived(values) | running)
