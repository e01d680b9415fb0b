"""From the nodes to a `Solution`, one batch of blocks at a time."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import equinox as eqx
import equinox.internal as eqxi
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from ._chaos.ensembles import Index
from ._chaos.spaces import NodalSpace
from ._equations.fields import Fields
from ._equations.problem import build
from ._mesh.layout import derived_fields, field_places
from ._numerics import round_off
from ._results.places import Places
from ._results.solution import Solution
from ._schemes.base import AbstractScheme
from ._schemes.system import System
from ._setup import Start
from ._time.loop import Batch, Control, Survey, march
from ._time.status import Status


class _Outcome(NamedTuple):
    fields: dict[str, Float[Array, "time dof *grid"]]
    steps: Int[Array, ""]
    status: Status
    noise: dict[str, Float[Array, "*grid"]]


@eqx.filter_jit
def run_nodes(
    start: Start,
    scheme: AbstractScheme,
    control: Control,
    times: Float[Array, "*time"],
    at_once: int,
) -> Solution:
    ensemble = start.ensemble
    marched = (
        start._replace(ensemble=ensemble.with_gauss_points()) if scheme.uses_gauss_points else start
    )
    run_batch = partial(_run_batch, marched, scheme, control, times.ravel(), at_once)
    if at_once == ensemble.blocks:
        fields, steps, status, noise = run_batch(0, Batch())
    else:
        fields, steps, status, noise = _in_batches(
            run_batch, ensemble.blocks, at_once, Status.blank(len(start.grid.lines))
        )
    if control.autodiff == "forward":
        advice = 'grad and vjp need solve(..., autodiff="reverse"), the default.'
        fields = eqxi.nondifferentiable_backward(fields, msg=advice)
    fields = jax.tree.map(lambda field: field.reshape(times.shape + field.shape[1:]), fields)
    problem = build(start.model, ensemble.nodes.first())
    places = Places(field_places(problem, start.grid), problem.axis_names)
    positive = problem.equation.positive_fields
    return Solution(times, steps, status, ensemble, places, fields, noise, start.bounds, positive)


def _in_batches(
    run_batch: Callable[[Index, Batch], _Outcome], blocks: int, at_once: int, blank: Status
) -> _Outcome:
    """Each batch writes into the one result. The last overlaps its neighbour, to be as large."""
    count = -(-blocks // at_once)

    # Reverse mode recomputes a batch, so that it holds the states of only one.
    @jax.jit
    @jax.checkpoint
    def numbered(number: Array, horizon: Array) -> _Outcome:
        return run_batch(first_of(number), Batch(number, count, horizon))

    def first_of(number: Array) -> Array:
        return jnp.minimum(number * at_once, blocks - at_once)

    def horizon(status: Status) -> Array:
        return jnp.where(status.ok, jnp.inf, status.time)

    def add_batch(whole: _Outcome, number: Array) -> tuple[_Outcome, None]:
        part = numbered(number, horizon(whole.status))
        write = partial(
            lax.dynamic_update_slice_in_dim, start_index=first_of(number) * dofs, axis=1
        )
        fields = jax.tree.map(write, whole.fields, part.fields)
        steps, noise = jax.tree.map(
            jnp.maximum, (whole.steps, whole.noise), (part.steps, part.noise)
        )
        return _Outcome(fields, steps, whole.status.merged(part.status), noise), None

    def room_for(part: Array) -> Array:
        return jnp.zeros((len(part), blocks * dofs, *part.shape[2:]), part.dtype)

    numbers = jnp.arange(count)
    shapes = numbered.eval_shape(numbers[0], horizon(blank))
    dofs = jax.tree.leaves(shapes.fields)[0].shape[1] // at_once
    steps, noise = jax.tree.map(jnp.zeros_like, (shapes.steps, shapes.noise))
    empty = _Outcome(jax.tree.map(room_for, shapes.fields), steps, blank, noise)
    return lax.scan(add_batch, empty, numbers)[0]


def _run_batch(
    start: Start,
    scheme: AbstractScheme,
    control: Control,
    times: Float[Array, " time"],
    blocks: int,
    first: Index,
    batch: Batch,
) -> _Outcome:
    model, grid = start.model, start.grid
    space = start.ensemble.space(first, blocks)
    system = System(model, start.ensemble.inputs, space, grid, start.uncoupled)
    dense = (
        system if start.dense is None else replace(system, space=start.dense.space(first, blocks))
    )
    state = dense.by_element(lambda each: each.initial_values().map(each.space.expand))
    # Through this zero, a failed run's NaN reaches the gradient of an input it had yet to use.
    numbers = jax.tree.leaves((model.fixed, model.adapters, system.space.nodes.random))
    link = 0 * sum(jnp.sum(leaf) for leaf in numbers)

    def flat(field: Array) -> Array:
        return field.reshape(-1, *field.shape[grid.axes[0] :])

    def output(survey: Survey) -> dict[str, Array]:
        fields = system.by_element(_all_fields, survey.state, survey.values)
        return jax.tree.map(lambda field: flat(field) + link, fields)

    stepper = scheme.stepper(system)
    results = march(stepper, control, batch, state, start.valid, times, grid.centres, output)
    noise = lax.stop_gradient(system.by_element(_truncation_noise))
    return _Outcome(*results, jax.tree.map(lambda v: flat(v).max(axis=0), noise))


def _derived(system: System, values: Fields) -> dict[str, Array]:
    return system.at_nodes(
        lambda problem, state: derived_fields(problem, system.grid, state), values
    )


def _all_fields(system: System, state: Fields, values: Fields) -> dict[str, Array]:
    conserved = dict(zip(system.any_problem().equation.conserved, state, strict=True))
    return conserved | jax.tree.map(system.space.expand, _derived(system, values))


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
