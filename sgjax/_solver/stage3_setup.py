"""From a model and its inputs to the nodes, checked at each. This compiles apart from the time
loop, so that a bad value is reported before the long compilation starts."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from .._chaos.basis import Basis
from .._chaos.ensembles import AbstractEnsemble, ModalEnsemble
from .._geometry.boundaries import Inflow, Wall
from .._geometry.piecewise import callables, split, value_at
from .._inputs.named import BoundModel, Inputs
from .._inputs.violations import Violation, all_hold, violations_at_nodes, violations_of
from .._mesh.grid import Grid
from .._mesh.layout import initial_state
from .._methods.base import AbstractMethod
from .._problem.model import Model, build, shared_domain
from .._problem.problem import Problem
from .._results.gauges import Gauges
from .._schemes.base import Inspection
from .._support.accuracy import noise_floor
from .._support.checks import Condition, without_gradient
from .._support.fields import Fields
from .._support.tracing import dependencies

# Nodes times cells in the projection of rough initial data, and in one batch of checks.
_MOST_INITIAL_VALUES = 2**21
# At so many times, an Inflow's data are checked before the run.
_INFLOW_SAMPLES = 65

Inspect = Callable[[Problem, Grid, Fields], Inspection]


class Setup(NamedTuple):
    model: BoundModel
    ensemble: AbstractEnsemble
    # One with more nodes for projecting the initial data, if they need it.
    dense: AbstractEnsemble | None
    grid: Grid
    # As in `System`.
    nonconvex: Bool[Array, ""] | None
    # The least and the greatest value of each field that the equation bounds.
    bounds: dict[str, Float[Array, "2"]]
    violations: list[Violation]
    valid: Bool[Array, ""]


@eqx.filter_jit
def set_up(
    model: Model,
    inputs: Inputs,
    method: AbstractMethod,
    cells: tuple[int, ...],
    settings: list[Condition],
    inspect: Inspect,
    end: Float[Array, ""],
    gauges: Gauges | None,
) -> Setup:
    bound, ensemble = inputs.bind(model), method.ensemble(inputs)
    nodes, most_nodes = ensemble.nodes, max(_MOST_INITIAL_VALUES // math.prod(cells), 1)
    extents = shared_domain(bound, nodes.first())
    grid = Grid.on(extents, cells)

    def look(node: tuple[dict[str, Array], Array]) -> _Seen:
        places = max(min(math.prod(cells), _MOST_INITIAL_VALUES // 8 // len(nodes.weights)), 1)
        return _look_at(build(bound, node[0]), grid, inspect, end, places)

    # The weights give a deterministic run its one node.
    each = nodes.random, nodes.weights
    few = len(nodes.weights) <= most_nodes
    seen = jax.vmap(look)(each) if few else lax.map(look, each, batch_size=most_nodes)
    violations = violations_of(settings + inputs.conditions() + method.conditions(inputs))
    violations += violations_of(gauges.placing(extents) if gauges else [])
    violations += violations_at_nodes(seen.conditions, inputs, nodes)
    dense = method.initial_ensemble(inputs, _rough_inputs(bound, nodes.first()), most_nodes)
    bends = None
    if seen.inflection is not None and isinstance(ensemble, ModalEnsemble):
        # Where a flux is not convex, a projection that couples the nodes locks them into a false
        # shock, and refining the grid makes that worse.
        bends = seen.inflection.any()
        violations += violations_of([_full_degree(ensemble.basis, bends)])
        ensemble = ensemble.interpolating(bends)
        dense = dense.interpolating(bends) if isinstance(dense, ModalEnsemble) else None
    ensemble = ensemble.tried_on(seen.data)
    bounds = jax.tree.map(_certain_bounds, seen.ranges)
    valid = all_hold(violations)
    return Setup(bound, ensemble, dense, grid, bends, bounds, without_gradient(violations), valid)


class _Seen(NamedTuple):
    """What the initial data show at one node."""

    conditions: list[Condition]
    # The extremes of each field that stays between them.
    ranges: dict[str, Float[Array, "2"]]
    inflection: Bool[Array, ""] | None
    # The equation's numbers, and some of each field's initial and inflowing values.
    data: Float[Array, "quantity place"]


def _look_at(
    problem: Problem, grid: Grid, inspect: Inspect, end: Float[Array, ""], places: int
) -> _Seen:
    state, conditions = initial_state(problem, grid)
    for inflow in problem.inflows():
        beyond = partial(problem.beyond, *inflow, Fields(*jnp.ones(len(state))))
        given, demands = jax.vmap(beyond)(end * jnp.linspace(0, 1, _INFLOW_SAMPLES))
        state, conditions = state.map(jnp.append, given), conditions + demands
    demands, inflection = inspect(problem, grid, state)
    faults = [each.at_first_fault() for each in problem.conditions() + conditions + demands]
    equation, ranges = problem.equation, {}
    supplied = any(isinstance(end, Wall | Inflow) for ends in problem.ends for end in ends)
    if equation.dries:
        ranges[equation.conserved[0]] = jnp.array([0, jnp.inf])
    elif not supplied and equation.keeps_its_range(len(grid.lines)):
        ranges[equation.conserved[0]] = jnp.array([state[0].min(), state[0].max()])
    numbers = [*state, *jax.tree.leaves(eqx.filter(equation, eqx.is_inexact_array))]
    data = [x.ravel()[np.linspace(0, x.size - 1, places, dtype=int)] for x in numbers if x.size]
    return _Seen(faults, ranges, inflection, jnp.array(data, float))


def _full_degree(basis: Basis, bends: Bool[Array, ""]) -> Condition:
    full = sum(basis.degrees)
    demand = f"{full}, the sum of the inputs' degrees, since the flux or Hamiltonian is not convex"
    remedy = (
        "A lower one converges to a false shock. Take Galerkin(basis='tensor'), which has the "
        "same nodes, or Collocation."
    )
    holds = ~bends | (basis.total == full)
    return Condition(
        "Galerkin's total degree", demand, jnp.asarray(basis.total), holds, remedy=remedy
    )


def _certain_bounds(ranges: Float[Array, "node 2"]) -> Float[Array, "2"]:
    """An extreme that differs between the nodes may be passed beyond them, and so is no bound."""
    certain = jnp.ptp(ranges, axis=0) <= noise_floor(ranges[0])
    return jnp.where(certain, ranges[0], jnp.array([-jnp.inf, jnp.inf]))


def _rough_inputs(model: Model, values: dict[str, Array]) -> list[str]:
    """The inputs that move a break, or else those in a callable, which may hide a jump."""

    def breaks(values: dict[str, Array]) -> list:
        return [each.low for each in split(build(model, values).initial, -jnp.inf, jnp.inf)[0]]

    def in_callables(values: dict[str, Array]) -> list:
        problem = build(model, values)
        corner = [jnp.asarray(low) for low, _ in problem.extents]
        return [value_at(each, *corner) for each in callables(problem.initial)]

    return dependencies(breaks, values) or dependencies(in_callables, values)
