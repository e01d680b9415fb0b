"""What `solve` asks of a scheme."""

import abc
from functools import partial
from typing import Any, ClassVar, Literal, NamedTuple

import equinox as eqx
from jaxtyping import Array, Bool

from .._equations.base import AbstractEquation
from .._mesh.grid import Grid
from .._problem.problem import Problem
from .._support.checks import Condition, Number, above, as_count, as_number, enforce
from .._support.fields import Fields
from .._time.loop import Step, Stepped, Stepper, Survey
from .system import System

# Schemes may reach this many cells beyond an end, so no grid is smaller.
MOST_GHOSTS = 3


class Inspection(NamedTuple):
    """What a scheme finds in one node's problem and initial state, before the run."""

    conditions: list[Condition]
    # Whether a flux turns from convex to concave, if it can tell.
    inflection: Bool[Array, ""] | None = None


class AbstractScheme(eqx.Module):
    cfl: eqx.AbstractVar[Number | None]
    dt: eqx.AbstractVar[Number | None]
    # Whether most of a step's work is in `survey`, instead of in `advance`.
    works_in_survey: ClassVar[bool] = False

    def __check_init__(self) -> None:
        enforce(self.conditions())

    @property
    def uses_gauss_points(self) -> bool:
        """Whether a Galerkin space must also offer the Gauss rule of degree + 1 points."""
        return False

    def courant_number(self, axes: int) -> Number:
        """`cfl`, or if that was left open, the default for so many axes."""
        assert self.cfl is not None
        return self.cfl

    def conditions(self) -> list[Condition]:
        if self.dt is not None:
            return [above("dt", self.dt, 0)]
        cfl = self.courant_number(1)
        return [Condition("cfl", "above 0 and at most 1 to be stable", cfl, (cfl > 0) & (cfl <= 1))]

    @staticmethod
    @abc.abstractmethod
    def inspect(problem: Problem, grid: Grid, state: Fields) -> Inspection:
        """With an Inflow, `state` is flat, and ends with some of the states that enter."""

    def keeps_values(self, equation: type[AbstractEquation]) -> bool:
        """Whether Galerkin is to store values at its nodes, which need not be a polynomial's."""
        return equation.dries

    def working_numbers(self, nodes: int, modes: int, cells: int, fields: int) -> int:
        """Roughly how many numbers the scheme keeps in memory."""
        return 11 * fields * nodes * cells

    @abc.abstractmethod
    def prepare(self, system: System) -> Any:
        """The work that no step changes, as a pytree of arrays. Called once per run."""

    def pool(self, system: System, prepared: Any) -> Any:
        """What `prepare` gave for all elements, with whatever they must agree on."""
        return prepared

    @abc.abstractmethod
    def bind(self, system: System, prepared: Any) -> Stepper: ...

    def stepper(self, system: System) -> Stepper:
        """The scheme on all of a system's elements, which meet only in the time step."""
        prepared = self.pool(system, system.by_element(self.prepare))

        def converted(way: Literal["enter", "leave"], state: Fields) -> Fields:
            def on(element: System, ready: Any, own: Fields) -> Fields:
                return getattr(self.bind(element, ready), way)(own)

            return system.shared_out(system.by_element(on, prepared, state))

        def survey(state: Fields, time: Array) -> Survey:
            def on(element: System, ready: Any, own: Fields) -> Survey:
                return self.bind(element, ready).survey(own, time)

            return system.by_element(
                on, prepared, system.shared_out(state), heavy=self.works_in_survey
            )

        def advance(survey: Survey, step: Step) -> Stepped:
            def on(element: System, ready: Any, own: Survey) -> Stepped:
                return self.bind(element, ready).advance(own, step)

            return system.by_element(on, prepared, survey, heavy=not self.works_in_survey)

        # A source or changing data can set a still state in motion, which no wave foretells.
        problem = system.any_problem()
        stirs = problem.equation.has_source_term() or any(
            end.varies for end, *_ in problem.inflows()
        )
        ways = partial(converted, "enter"), partial(converted, "leave")
        return Stepper(survey, advance, max(system.grid.shape) * stirs, *ways)


def read_step(
    cfl: Number | None, dt: Number | None, default_cfl: float
) -> tuple[Number, Number | None]:
    if cfl is not None and dt is not None:
        raise ValueError("Give a scheme either cfl or a fixed dt, not both.")
    cfl = as_number(default_cfl if cfl is None else cfl, "cfl")
    return cfl, None if dt is None else as_number(dt, "dt")


def read_order(order: Any) -> int:
    if as_count(order, "order", least=1) > 2:
        raise ValueError(f"order must be 1 or 2, but is {order}.")
    return int(order)
