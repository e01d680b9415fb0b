"""Jin and Ma's discrete stochastic Galerkin method: discretise at each node, and then project.

The discrete solution is smooth in the inputs even where the exact one jumps.

A first-order step is linear, and takes its Galerkin matrices by the Gauss rule of degree + 1
points. That is exact for coefficients that are affine in the inputs. On a full tensor basis the
values at those points also diagonalise every matrix, so the run keeps the state in that form.
"""

import abc
from typing import Any, ClassVar, Literal, NamedTuple, TypeAlias

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..._chaos.spaces import AbstractSpace, ModalSpace, NodalSpace, Stored
from ..._mesh.grid import Grid, Line
from ..._mesh.smooth_limiters import LIMITERS, smooth_slope
from ..._problem.problem import Problem
from ..._support.checks import Number, check_known
from ..._support.fields import Fields
from ..._support.numerics import greatest
from ..._time.runge_kutta import ssp_step
from ..._time.step import Limited, Step, Stepped
from ..base import AbstractScheme, read_order, read_step
from ..system import System

Limiter: TypeAlias = Literal["arctan", "tanh", "algebraic"]

# Beyond so many germs, their corners are too many to visit.
_MOST_GERMS = 8


class Prepared(NamedTuple):
    # What the scheme needs of the equation at each node.
    coefficients: Any
    rates: Float[Array, "node *grid"]
    # Along each axis, a speed that none exceeds.
    bounds: Float[Array, " axis"]


class AbstractDiscreteGalerkin(AbstractScheme):
    order: int = eqx.field(static=True)
    limiter: str = eqx.field(static=True)

    # At second order, the Runge-Kutta stages of a step.
    stages: ClassVar[int]

    def __init__(
        self,
        *,
        order: int = 2,
        limiter: Limiter = "arctan",
        cfl: Number | None = None,
        dt: Number | None = None,
    ) -> None:
        check_known(limiter, LIMITERS, "limiter")
        self.order, self.limiter = read_order(order), limiter
        self.cfl, self.dt = read_step(cfl, dt, default_cfl=0.9 / min(self.order, self.stages))

    @property
    def orders(self) -> tuple[float, float]:
        # No jump of a linear equation steepens itself.
        return self.order / (self.order + 1), self.order

    @abc.abstractmethod
    def coefficients(self, problem: Problem, grid: Grid) -> tuple[Any, Fields]:
        """What `change` needs of one node's equation, and its speeds along each axis."""

    @abc.abstractmethod
    def change(self, problem: Problem, grid: Grid, own: Prepared, u: Array, step: Step) -> Array:
        """What one stage adds to one node's state."""

    @property
    def uses_gauss_points(self) -> bool:
        return self.order == 1

    def prepare(self, system: System) -> Prepared:
        return self._prepared(system.on(self._rule(system)))

    def reduce_over_elements(self, system: System, prepared: Prepared) -> Prepared:
        """The bounds set the time step and a viscosity. If they followed the nodes, so would the
        discrete solution, and it would converge slowly as the degree rises."""
        bounds = greatest(jnp.moveaxis(prepared.bounds, -1, 0))
        if 0 < len(system.inputs.germs) <= _MOST_GERMS:
            corners = self._prepared(system.on(NodalSpace(system.inputs.corners())))
            # A coefficient may be singular at the very end of an input's range.
            usable = (corners.bounds > bounds) & (corners.bounds < 2 * bounds)
            bounds = jnp.where(usable, corners.bounds, bounds)
        return prepared._replace(bounds=jnp.broadcast_to(bounds, prepared.bounds.shape))

    def limit_and_bound(
        self, system: System, prepared: Prepared, state: Fields, time: Array
    ) -> Limited:
        (u,), stored = state, self.to_stored(system, state)
        fastest = _rate(Fields(*prepared.bounds), system.grid)
        rate = jnp.where(jnp.isfinite(jnp.max(u)), fastest, jnp.inf)
        local = jnp.where(jnp.isfinite(u.sum(0)), prepared.rates, jnp.inf)
        return Limited(stored, stored.map(system.space.evaluate), rate, work=u, local_rate=local)

    def advance(self, system: System, prepared: Prepared, current: Limited, step: Step) -> Stepped:
        rule = self._rule(system)
        space = NodalSpace(rule.nodes) if self._is_diagonal(system) else rule

        def euler_step(now: tuple[Stored, Array]) -> tuple[tuple[Stored, Array], None]:
            def at_node(problem: Problem, coefficients: Any, u: Array) -> Array:
                own = prepared._replace(coefficients=coefficients)
                return self.change(problem, system.grid, own, u, step._replace(time=now[1]))

            values = space.evaluate(now[0])
            changes = system.on(space).at_nodes(at_node, prepared.coefficients, values)
            return (now[0] + space.project(changes), now[1] + step.dt), None

        (u, _), _ = ssp_step(euler_step, (current.work, step.time), min(self.order, self.stages))
        return Stepped(Fields(u))

    def to_working(self, system: System, state: Fields) -> Fields:
        return state.map(self._rule(system).evaluate) if self._is_diagonal(system) else state

    def to_stored(self, system: System, state: Fields) -> Fields:
        return state.map(self._rule(system).expand) if self._is_diagonal(system) else state

    def slopes(self, padded: Array, line: Line, axis: int) -> Array:
        """In each cell but the outer two."""
        return smooth_slope(padded, self.limiter, line.spacing, axis)

    def _prepared(self, system: System) -> Prepared:
        coefficients, speeds = system.at_nodes(lambda each: self.coefficients(each, system.grid))
        bounds = jnp.concatenate([greatest(each[None]) for each in speeds])
        return Prepared(coefficients, _rate(speeds, system.grid), bounds)

    def _rule(self, system: System) -> AbstractSpace:
        space = system.space
        return (space.gauss or space) if isinstance(space, ModalSpace) else space

    def _is_diagonal(self, system: System) -> bool:
        rule = self._rule(system)
        return self.order == 1 and isinstance(rule, ModalSpace) and len(set(rule.basis.shape)) == 1


def _rate(speeds: Fields, grid: Grid) -> Array:
    return jnp.asarray(sum(s / line.spacing for s, line in zip(speeds, grid.lines, strict=True)))
