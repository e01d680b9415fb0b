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
from ._equations.problem import build
from ._mesh.layout import field_places
from ._outputs import Outputs
from ._records import Records
from ._results.places import Places
from ._results.solution import Solution
from ._schemes.base import AbstractScheme
from ._schemes.system import System
from ._setup import Start
from ._time.loop import Batch, Control, march
from ._time.recording import Recorder, peak_name
from ._time.status import Status


class _Outcome(NamedTuple):
    # On the grid, and at the gauges.
    fields: tuple[
        dict[str, Float[Array, "time dof *grid"]], dict[str, Float[Array, "time dof point"]]
    ]
    steps: Int[Array, ""]
    status: Status
    noise: dict[str, Float[Array, "*grid"]]


@eqx.filter_jit
def run_nodes(
    start: Start,
    scheme: AbstractScheme,
    control: Control,
    times: Float[Array, "*time"],
    records: Records,
    at_once: int,
) -> Solution:
    ensemble = start.ensemble
    problem = build(start.model, ensemble.nodes.first())
    if scheme.keeps_values(type(problem.equation)):
        ensemble = ensemble.keeping_values()
        start = start._replace(ensemble=ensemble, dense=None)
    marched = (
        start._replace(ensemble=ensemble.with_gauss_points()) if scheme.uses_gauss_points else start
    )
    places = records.with_peaks(Places(field_places(problem, start.grid), problem.axis_names))
    recorder = records.recorder(places, times.ravel()[-1])
    run_batch = partial(_run_batch, marched, scheme, control, times.ravel(), recorder, at_once)
    if at_once == ensemble.blocks:
        fields, steps, status, noise = run_batch(0, Batch())
    else:
        fields, steps, status, noise = _in_batches(
            run_batch, ensemble.blocks, at_once, Status.blank(len(start.grid.lines))
        )
    if control.autodiff == "forward":
        advice = 'grad and vjp need solve(..., autodiff="reverse"), the default.'
        fields = eqxi.nondifferentiable_backward(fields, msg=advice)

    def solution(times: Array, fields: dict[str, Array], places: Places, noise: dict) -> Solution:
        fields = jax.tree.map(lambda field: field.reshape(times.shape + field.shape[1:]), fields)
        bounds = start.bounds | {
            peak_name(k): v for k, v in start.bounds.items() if k in records.peaks
        }
        positive = problem.equation.positive_fields
        positive += tuple(map(peak_name, positive))
        return Solution(times, steps, status, ensemble, places, fields, noise, bounds, positive)

    whole = solution(times, fields[0], places, noise)
    if records.gauges is None:
        return whole
    points = Places(dict.fromkeys(fields[1], records.gauges.coordinates()), places.axis_names, True)
    return replace(whole, _gauges=solution(records.gauges.times, fields[1], points, {}))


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
    recorder: Recorder | None,
    blocks: int,
    first: Index,
    batch: Batch,
) -> _Outcome:
    model, grid = start.model, start.grid
    space = start.ensemble.space(first, blocks)
    system = System(model, start.ensemble.inputs, space, grid, start.uncoupled)
    dense = system if start.dense is None else system.on(start.dense.space(first, blocks))
    state = dense.by_element(lambda each: each.initial_values().map(each.space.expand))
    outputs, stepper = Outputs(system, recorder), scheme.stepper(system)
    fields, record, steps, status = march(
        stepper, control, batch, state, start.valid, times, grid.centres, outputs.observer()
    )
    return _Outcome((fields, outputs.series(record, status)), steps, status, outputs.noise())
