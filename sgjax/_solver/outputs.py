"""What a run gives out: its fields, their recording, and the noise that the basis puts in them."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from .._chaos.spaces import NodalSpace
from .._mesh.layout import derived_fields
from .._schemes.system import System
from .._support.fields import Fields
from .._support.numerics import round_off
from .._time.loop import Observer, Survey
from .._time.recording import Named, Record, Recorder
from .._time.status import Status


class Outputs(NamedTuple):
    """Each is as the space stores it, with one axis for all elements."""

    system: System
    recorder: Recorder | None

    def observer(self, earlier_peaks: Named) -> Observer:
        recorder = self.recorder
        if recorder is None:
            return Observer(self._on_grid)
        at_nodes = partial(self.system.by_element, _fields_at_nodes)
        return Observer(
            self._on_grid,
            lambda survey, time: recorder.start(at_nodes(survey.values), earlier_peaks, time),
            lambda record, survey, time: recorder.update(record, at_nodes(survey.values), time),
        )

    def series(self, record: Record, status: Status) -> dict[str, Float[Array, "time dof point"]]:
        if self.recorder is None or self.recorder.times is None:
            return {}
        # A product, because a selection would give a failed run a plausible gradient of zero.
        poison = jnp.where(status.ok | (self.recorder.times < status.time), 1, jnp.nan)

        def at_time(poison: Array, readings: Named) -> Named:
            stored = self._linked(self.system.by_element(_expanded, readings))
            return jax.tree.map(lambda each: poison * each.reshape(-1, each.shape[-1]), stored)

        return jax.vmap(at_time)(poison, record.series)

    def noise(self) -> dict[str, Float[Array, "*grid"]]:
        noise = lax.stop_gradient(self.system.by_element(_truncation_noise))
        return jax.tree.map(lambda each: self.flat(each).max(axis=0), noise)

    def flat(self, field: Array) -> Array:
        return field.reshape(-1, *field.shape[self.system.grid.axes[0] :])

    def by_element(self, field: Array) -> Array:
        """The inverse of `flat`."""
        return field.reshape(*self.system.space.nodes.weights.shape[:-1], -1, *field.shape[1:])

    def _on_grid(self, survey: Survey, record: Record | None) -> Named:
        peaks = {} if record is None else record.peaks
        fields = self.system.by_element(_stored_fields, survey.state, survey.values, peaks)
        return self._linked(jax.tree.map(self.flat, fields))

    def _linked(self, fields: Named) -> Named:
        """Through a zero, a failed run's NaN reaches the gradient of an input it had yet to use."""
        model = self.system.model
        numbers = jax.tree.leaves((model.fixed, model.adapters, self.system.space.nodes.random))
        link = 0 * sum(jnp.sum(leaf) for leaf in numbers)
        return jax.tree.map(lambda field: field + link, fields)


def _derived(system: System, values: Fields) -> Named:
    return system.at_nodes(lambda problem, own: derived_fields(problem, system.grid, own), values)


def _named(system: System, state: Fields) -> Named:
    names = system.any_problem().equation.state_names(len(system.grid.lines))
    return dict(zip(names, state, strict=True))


def _expanded(system: System, fields: Named) -> Named:
    return jax.tree.map(system.space.expand, fields)


def _fields_at_nodes(system: System, values: Fields) -> Named:
    return _named(system, values) | _derived(system, values)


def _stored_fields(system: System, state: Fields, values: Fields, peaks: Named) -> Named:
    return _named(system, state) | _expanded(system, _derived(system, values) | peaks)


def _truncation_noise(system: System) -> dict[str, Float[Array, "*grid"]]:
    """The variance that each derived field gets from the basis, where it starts out certain.

    With an uncertain gamma, no polynomial energy gives every node exactly the same pressure.
    """
    space = system.space
    if isinstance(space, NodalSpace):
        return {}
    values = system.initial_values()

    def noise(exact: Array, truncated: Array) -> Array:
        certain = jnp.ptp(exact, axis=0) <= round_off(exact[0])
        return jnp.where(certain, space.project((truncated - exact) ** 2)[0], 0)

    truncated = values.map(space.expand).map(space.evaluate)
    return jax.tree.map(noise, _derived(system, values), _derived(system, truncated))
