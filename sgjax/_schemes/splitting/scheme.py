"""The operator splitting of Chertock, Jin and Kurganov."""

from typing import final

import jax.numpy as jnp
from jaxtyping import Array

from ..._equations.base import AbstractEquation
from ..._mesh.grid import Grid
from ..._problem.problem import Problem
from ..._support.checks import Condition, Number
from ..._support.fields import Fields
from ..._time.loop import Stepper
from ..base import Inspection, read_step
from ..sweeps.admissibility import least_cap
from ..sweeps.lines import Sweep
from ..sweeps.sweeping import AbstractSweeping
from ..system import System
from .euler import split_euler
from .parts import Prepared
from .shallow_water import split_shallow


@final
class Splitting(AbstractSweeping):
    """Strang splitting of `Euler` or `ShallowWater` into parts that Galerkin keeps hyperbolic.

    It works on the coefficients themselves, and never limits the state. For Euler it fails only if
    a mean is inadmissible, counts inadmissible nodes in `status.inadmissible`, and does not survive
    a near-vacuum. Shallow water must have one dimension, and stay wet at every node. Give it a
    Courant number `cfl` (0.45 by default) or a fixed `dt`.
    """

    cfl: Number
    dt: Number | None

    def __init__(self, *, cfl: Number | None = None, dt: Number | None = None) -> None:
        self.cfl, self.dt = read_step(cfl, dt, default_cfl=0.45)

    @staticmethod
    def inspect(problem: Problem, grid: Grid, state: Fields) -> Inspection:
        if not problem.equation.dries:
            return Inspection([])
        if len(grid.lines) > 1:
            raise ValueError(
                "Splitting takes ShallowWater in one dimension only. Leave scheme out."
            )
        subject, remedy = "The initial depth", "The default scheme handles a dry bed."
        depth = state[0][: grid.size]
        return Inspection(
            [Condition(subject, "positive for Splitting", depth, depth > 0, (), remedy)]
        )

    def keeps_values(self, equation: type[AbstractEquation]) -> bool:
        return False

    def working_numbers(self, nodes: int, modes: int, cells: int, fields: int) -> int:
        triple_products = (nodes + modes) * modes**2
        return (32 * nodes + 6 * modes**2) * cells + triple_products

    def prepare(self, system: System) -> Prepared:
        def parameter(problem: Problem) -> Array:
            equation = problem.equation
            return jnp.asarray(equation.gravity if equation.dries else equation.gamma)

        stored = system.space.expand(system.at_nodes(parameter))
        return Prepared(stored, system.space.divider(), least_cap(system))

    def bind_line(self, sweep: Sweep, prepared: Prepared) -> Stepper:
        return (split_shallow if sweep.any_section().equation.dries else split_euler)(
            sweep, prepared
        )
