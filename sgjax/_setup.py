"""From a model and its inputs to the nodes, checked at each. This compiles apart from the time
loop, so that a bad value is reported before the long compilation starts."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from ._chaos.basis import Basis
from ._chaos.ensembles import AbstractEnsemble, ModalEnsemble
from ._checks import Condition, without_gradient
from ._equations.boundaries import Wall
from ._equations.piecewise import split
from ._equations.problem import Model, Problem, build, entering, shared_domain
from ._inputs.findings import Finding, all_hold, judge, judge_at_nodes
from ._inputs.named import BoundModel, Inputs
from ._mesh.averages import initial_averages
from ._mesh.grid import Grid
from ._methods.base import AbstractMethod
from ._numerics import round_off

# Nodes times cells in the projection of rough initial data, and in one batch of checks.
_MOST_INITIAL_VALUES = 2**21


class Start(NamedTuple):
    model: BoundModel
    ensemble: AbstractEnsemble
    # One with more nodes for projecting the initial data, if they need it.
    dense: AbstractEnsemble | None
    grid: Grid
    # The least and the greatest value of each field that the equation bounds.
    bounds: dict[str, Float[Array, "2"]]
    findings: list[Finding]
    valid: Bool[Array, ""]


@eqx.filter_jit
def set_up(
    model: Model, inputs: Inputs, method: AbstractMethod, cells: int, settings: list[Condition]
) -> Start:
    bound, ensemble = inputs.bind(model), method.ensemble(inputs)
    nodes, most_nodes = ensemble.nodes, max(_MOST_INITIAL_VALUES // cells, 1)
    grid = Grid(*shared_domain(bound, nodes.first()), cells)

    # The weights give a deterministic run its one node.
    each, look = (nodes.random, nodes.weights), lambda node: _look_at(build(bound, node[0]), grid)
    few = len(nodes.weights) <= most_nodes
    seen = jax.vmap(look)(each) if few else lax.map(look, each, batch_size=most_nodes)
    findings = judge(settings + inputs.conditions() + method.conditions(inputs))
    findings += judge_at_nodes(seen.conditions, inputs, nodes)
    dense = method.initial_ensemble(inputs, _rough_inputs(bound, nodes.first()), most_nodes)
    if seen.inflection is not None and isinstance(ensemble, ModalEnsemble):
        # Where a flux is not convex, a projection that couples the nodes locks them into a false
        # shock, and refining the grid makes that worse.
        bends = seen.inflection.any()
        findings += judge([_uncoupled(ensemble.basis, bends)])
        ensemble = ensemble.interpolating(bends)
        dense = dense.interpolating(bends) if isinstance(dense, ModalEnsemble) else None
    bounds = jax.tree.map(_certain_bounds, seen.ranges)
    valid = all_hold(findings)
    return Start(bound, ensemble, dense, grid, bounds, without_gradient(findings), valid)


class _Seen(NamedTuple):
    """What the initial data show at one node."""

    conditions: list[Condition]
    # The extremes of each field that stays between them.
    ranges: dict[str, Float[Array, "2"]]
    inflection: Bool[Array, ""] | None


def _look_at(problem: Problem, grid: Grid) -> _Seen:
    state, conditions = initial_averages(problem, grid)
    faults = [condition.at_first_fault() for condition in problem.conditions() + conditions]
    ranges, walled = {}, any(isinstance(end, Wall) for end in problem.boundary)
    if problem.equation.keeps_its_range() and not walled:
        ranges[problem.equation.conserved[0]] = jnp.array([state[0].min(), state[0].max()])
    return _Seen(faults, ranges, problem.law.at(grid.centres, grid.spacing).has_inflection(state))


def _uncoupled(basis: Basis, bends: Bool[Array, ""]) -> Condition:
    full = sum(basis.degrees)
    demand = f"{full}, the sum of the inputs' degrees, since this flux is not convex"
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
    certain = jnp.ptp(ranges, axis=0) <= round_off(ranges[0])
    return jnp.where(certain, ranges[0], jnp.array([-jnp.inf, jnp.inf]))


def _rough_inputs(model: Model, values: dict[str, Array]) -> list[str]:
    """The inputs that move a break, or else those in a callable, which may hide a jump."""

    def breaks(values: dict[str, Array]) -> list:
        return [each.low for each in split(build(model, values).initial, -jnp.inf, jnp.inf)[0]]

    def callables(values: dict[str, Array]) -> list:
        problem = build(model, values)
        segments, _ = split(problem.initial, -jnp.inf, jnp.inf)
        return [
            each.at(jnp.asarray(problem.domain[0])) for each in segments if not each.is_constant
        ]

    return entering(breaks, values) or entering(callables, values)
