"""`solve`, which puts the parts together."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike

from ._checks import (
    MAX_BYTES,
    as_count,
    check_instance,
    check_known,
    enforce,
    read_cells,
    read_times,
)
from ._continuation import check_fit, judged, restart_of
from ._devices import Devices, read_devices
from ._equations.problem import Model, explain_tracing_errors
from ._failure import report
from ._inputs.findings import raise_for
from ._inputs.named import read_inputs
from ._memory import plan_batches
from ._methods.base import AbstractMethod
from ._methods.galerkin import Galerkin
from ._outline import outline_of
from ._records import read_records
from ._results.gauges import Gauges
from ._results.solution import Solution
from ._run import Plan, run_nodes
from ._schemes.base import MOST_GHOSTS, AbstractScheme
from ._schemes.choice import choose_scheme
from ._setup import set_up
from ._time.loop import Autodiff, Control


def solve(
    model: Model,
    inputs: Mapping[str, Any],
    times: ArrayLike | Sequence[float],
    *,
    cells: int | Sequence[int],
    method: AbstractMethod | None = None,
    scheme: AbstractScheme | None = None,
    start: Solution | None = None,
    gauges: Gauges | None = None,
    peaks: str | Sequence[str] = (),
    autodiff: Autodiff = "reverse",
    max_steps: int = 100_000,
    throw: bool = True,
    progress: bool = False,
    devices: Devices = None,
    max_bytes: float = MAX_BYTES,
) -> Solution:
    """Carry uncertain inputs through a problem, from t = 0 or from `start` to each of `times`.

    Args:
        model: A pure function from the inputs, by name, to a `Problem`. Compiled code is kept
            for each function, so define it once.
        inputs: A distribution, a number or an array for each name; `{}` for none. Every number
            in it is differentiable, and a new value does not recompile.
        times: One time, or an increasing sequence, which gives results a leading time axis.
        cells: The number of cells, along every axis or along each.
        method: The treatment of randomness; `Galerkin()` by default.
        scheme: The discretisation; by default the best one for the equation.
        start: A solution to go on from, whose method and scheme are then the defaults. `times`
            still count from 0. Those that it has passed must be among its own, and are copied.
        gauges: Points at which to record time series, for `Solution.gauges`.
        peaks: Fields whose greatest value so far is kept, at every step. "depth" gives the result
            the field "peak_depth".
        autodiff: "reverse" serves `grad` and `vjp`; "forward" serves `jvp` and `jacfwd`.
        max_steps: The run fails if it needs more time steps than this.
        throw: Whether a failed run raises. If not, see `Solution.ok` and `Solution.status`.
        progress: Whether to draw a progress bar on standard error. Under `grad` it also
            follows the backward pass.
        devices: A list such as `jax.devices()`, or a count, to share the run among: by nodes,
            samples or elements, or if those are fewer than the devices, by parts of the grid.
        max_bytes: A run estimated to need more memory than this is refused.

    Raises:
        ValueError, TypeError: For a bad argument, before the time loop compiles.
        SolveError: For a run that fails. Under `jit`, JAX wraps it in its own runtime error.
    """
    if start is not None:
        restart = restart_of(start)
        method, scheme = method or restart.method, scheme or restart.scheme
    method = Galerkin() if method is None else method
    check_instance(method, AbstractMethod, "method", "Galerkin(...), Collocation(...) or the like")
    check_known(autodiff, ("reverse", "forward"), "autodiff")
    sorted_inputs = read_inputs(model, inputs)
    with explain_tracing_errors():
        outline = outline_of(model, sorted_inputs)
    scheme = choose_scheme(outline.kind, scheme)
    output_times, conditions = read_times(times)
    records, end = read_records(gauges, peaks, outline.fields), output_times.ravel()[-1]
    conditions += scheme.conditions() + (gauges.timing(end) if gauges else [])
    enforce(conditions)
    cells = read_cells(cells, outline.axes, least=MOST_GHOSTS)
    most_steps = np.iinfo(jnp.result_type(int))
    steps = most_steps.dtype.type(min(as_count(max_steps, "max_steps", least=1), most_steps.max))
    placement, keeps_state = read_devices(devices), not throw or isinstance(method, Galerkin)
    sizes = outline, cells, output_times.size, records
    at_once = plan_batches(
        sorted_inputs, method, scheme, *sizes, max_bytes, placement.on_cpu, keeps_state
    )
    enforce(method.conditions(sorted_inputs))
    if start is not None:
        check_fit(start, sorted_inputs, method, scheme, outline, cells, records)

    with explain_tracing_errors():
        ready = set_up(model, sorted_inputs, method, cells, conditions, scheme.inspect, end, gauges)
    if start is not None:
        ready = judged(ready, start, output_times, records)
    raise_for(ready.findings, ready.valid)
    control = Control(
        scheme.courant_number(outline.axes), scheme.dt, steps, autodiff, bool(progress)
    )
    plan = Plan(method, scheme, control, records, placement, at_once, keeps_state)
    try:
        solution = run_nodes(ready, plan, output_times, start)
    except TypeError as error:
        if "forward-mode autodiff" not in str(error):
            raise
        raise TypeError('jvp and jacfwd need solve(..., autodiff="forward").') from error
    return report(solution, ready.findings, bool(throw))
