"""From a model and its inputs to the nodes, checked at each. This compiles apart from the time
loop, so that a bad value is reported before the long compilation starts."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool

from ._chaos.ensembles import AbstractEnsemble
from ._checks import Condition, without_gradient
from ._equations.piecewise import split
from ._equations.problem import Model, build, entering, shared_domain
from ._inputs.findings import Finding, all_hold, judge, judge_at_nodes
from ._inputs.named import BoundModel, Inputs
from ._mesh.averages import initial_averages
from ._mesh.grid import Grid
from ._methods.base import AbstractMethod

# Nodes times cells in the projection of rough initial data, and in one batch of checks.
_MOST_INITIAL_VALUES = 2**21


class Start(NamedTuple):
    model: BoundModel
    ensemble: AbstractEnsemble
    # One with more nodes for projecting the initial data, if they need it.
    dense: AbstractEnsemble | None
    grid: Grid
    findings: list[Finding]
    valid: Bool[Array, ""]


@eqx.filter_jit
def set_up(
    model: Model, inputs: Inputs, method: AbstractMethod, cells: int, settings: list[Condition]
) -> Start:
    bound, ensemble = inputs.bind(model), method.ensemble(inputs)
    nodes, most_nodes = ensemble.nodes, max(_MOST_INITIAL_VALUES // cells, 1)
    grid = Grid(*shared_domain(bound, nodes.first()), cells)

    def check(node: tuple[dict[str, Array], Array]) -> list[Condition]:
        problem = build(bound, node[0])
        conditions = problem.conditions() + initial_averages(problem, grid)[1]
        return [condition.at_first_fault() for condition in conditions]

    # The weights give a deterministic run its one node.
    each = (nodes.random, nodes.weights)
    few = len(nodes.weights) <= most_nodes
    conditions = jax.vmap(check)(each) if few else lax.map(check, each, batch_size=most_nodes)
    findings = judge(settings + inputs.conditions() + method.conditions(inputs))
    findings += judge_at_nodes(conditions, inputs, nodes)
    dense = method.initial_ensemble(inputs, _rough_inputs(bound, nodes.first()), most_nodes)
    return Start(bound, ensemble, dense, grid, without_gradient(findings), all_hold(findings))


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
