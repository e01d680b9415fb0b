"""`solve`, which puts the parts together."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike

from .._inputs.named import read_inputs
from .._inputs.violations import raise_for
from .._methods.base import AbstractMethod
from .._methods.galerkin import Galerkin
from .._problem.model import Model, explain_tracing_errors
from .._results.gauges import Gauges
from .._results.solution import Solution
from .._schemes.base import MOST_GHOSTS, AbstractScheme
from .._schemes.choice import choose_scheme
from .._support.accuracy import warn_of_inaccuracy
from .._support.checks import (
    MAX_BYTES,
    as_count,
    check_instance,
    check_known,
    enforce,
    read_cells,
    read_times,
)
from .._support.devices import Devices, read_devices
from .._time.loop import Autodiff, StepControl
from .recording import read_recording
from .stage1_signature import signature_of
from .stage2_memory import plan_batches
from .stage3_setup import set_up
from .stage4_restart import check_fit, check_restart, restart_of
from .stage5_run import Plan, run_nodes
from .stage6_report import report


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
        signature = signature_of(model, sorted_inputs)
    scheme = choose_scheme(signature.kind, scheme)
    output_times, conditions = read_times(times)
    recording, end = read_recording(gauges, peaks, signature.fields), output_times.ravel()[-1]
    conditions += scheme.conditions() + (gauges.timing(end) if gauges else [])
    enforce(conditions)
    cells = read_cells(cells, signature.axes, least=MOST_GHOSTS)
    most_steps = np.iinfo(jnp.result_type(int))
    steps = most_steps.dtype.type(min(as_count(max_steps, "max_steps", least=1), most_steps.max))
    placement, keeps_state = read_devices(devices), not throw or isinstance(method, Galerkin)
    sizes = signature, cells, output_times.size, recording
    at_once = plan_batches(
        sorted_inputs, method, scheme, *sizes, max_bytes, placement.on_cpu, keeps_state
    )
    enforce(method.conditions(sorted_inputs))
    if start is not None:
        check_fit(start, sorted_inputs, method, scheme, signature, cells, recording)

    with explain_tracing_errors():
        ready = set_up(model, sorted_inputs, method, cells, conditions, scheme.inspect, end, gauges)
    if start is not None:
        ready = check_restart(ready, start, output_times, recording)
    raise_for(ready.violations, ready.valid)
    for doubt in sorted_inputs.doubts() + method.doubts(sorted_inputs, ready.ensemble):
        warn_of_inaccuracy(doubt)
    control = StepControl(
        scheme.courant_number(signature.axes), scheme.dt, steps, autodiff, bool(progress)
    )
    plan = Plan(method, scheme, control, recording, placement, at_once, keeps_state)
    try:
        solution = run_nodes(ready, plan, output_times, start)
    except TypeError as error:
        if "forward-mode autodiff" not in str(error):
            raise
        raise TypeError('jvp and jacfwd need solve(..., autodiff="forward").') from error
    return report(solution, ready.violations, bool(throw))
