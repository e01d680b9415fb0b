"""All that a scheme sees: a model, a stochastic space and a grid."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import equinox as eqx
import jax
from jaxtyping import Array, Bool

from .._chaos.spaces import AbstractSpace
from .._devices import Placement
from .._equations.fields import Fields
from .._equations.problem import Problem, build
from .._inputs.named import BoundModel, Inputs
from .._mesh.grid import Grid, Line
from .._mesh.layout import initial_state

Result = TypeVar("Result")

# So many nodes times cells of a step's arrays fit in a CPU's cache.
CACHED_VALUES = 2**14


class System(eqx.Module):
    model: BoundModel
    inputs: Inputs
    space: AbstractSpace
    grid: Grid
    # Whether the equation is not convex, so that a polynomial's nodes must be kept apart.
    uncoupled: Bool[Array, ""] | None = None
    placement: Placement = eqx.field(static=True, default=Placement())
    # Those of all the elements that step together with this one.
    nodes_in_all: int = eqx.field(static=True, default=1)

    @property
    def line(self) -> Line:
        """The grid, for a scheme of one dimension."""
        (line,) = self.grid.lines
        return line

    def on(self, space: AbstractSpace) -> "System":
        return replace(self, space=space)

    def at_nodes(self, function: Callable[..., Result], *arrays: Any) -> Result:
        """Map `function(problem, *arrays)` over the nodes, the arrays' first axis.

        The model is called inside the map, so the lambdas it makes may close over its inputs.
        """

        def at_node(random: dict[str, Array], *slices: Any) -> Result:
            return function(build(self.model, random), *slices)

        nodes = self.space.nodes
        return jax.vmap(at_node, axis_size=len(nodes.weights))(nodes.random, *arrays)

    def by_element(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Call `function(system, *arguments)` for each element. A scheme sees only one."""
        nodes = self.space.nodes.weights.size

        def on(space: AbstractSpace, *own: Any) -> Result:
            return function(replace(self, space=space, nodes_in_all=nodes), *own)

        return self.space.by_element(on, *arguments)

    def lines_at_once(self, cells: int) -> int | None:
        """How many lines of so many cells fit the cache, or None to take all at once."""
        if self.placement.over_space or not self.placement.on_cpu:
            return None
        return max(CACHED_VALUES // (cells * self.nodes_in_all), 1)

    def shared_out(self, state: Fields) -> Fields:
        """Among the devices: along x, or else by block."""
        return self.placement.shared_out(
            state, self.grid.axes[0] if self.placement.over_space else 0
        )

    def initial_values(self) -> Fields:
        """The initial state at each node."""
        return self.at_nodes(lambda problem: initial_state(problem, self.grid)[0])

    def any_problem(self) -> Problem:
        """The problem at one node, for the parts that all nodes share."""
        return build(self.model, self.space.nodes.first())
