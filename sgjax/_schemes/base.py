"""What `solve` asks of a scheme."""

import abc
from functools import partial
from typing import Any

import equinox as eqx
from jaxtyping import Array

from .._checks import Condition, Number, above, as_number, enforce
from .._equations.fields import Fields
from .._time.loop import Stepper, Survey
from .system import System

# Schemes may reach this many cells beyond an end, so no grid is smaller.
MOST_GHOSTS = 3


class AbstractScheme(eqx.Module):
    cfl: eqx.AbstractVar[Number]
    dt: eqx.AbstractVar[Number | None]

    def __check_init__(self) -> None:
        enforce(self.conditions())

    def conditions(self) -> list[Condition]:
        stable = (self.cfl > 0) & (self.cfl <= 1)
        cfl = Condition("cfl", "above 0 and at most 1 to be stable", self.cfl, stable)
        return [cfl] if self.dt is None else [above("dt", self.dt, 0)]

    def working_numbers(self, nodes: int, modes: int, cells: int) -> int:
        """Roughly how many numbers the scheme keeps in memory."""
        return 32 * nodes * cells

    @abc.abstractmethod
    def prepare(self, system: System) -> Any:
        """The work that no step changes, as a pytree of arrays. Called once per run."""

    @abc.abstractmethod
    def bind(self, system: System, prepared: Any) -> Stepper: ...

    def stepper(self, system: System) -> Stepper:
        """The scheme on all of a system's elements, which meet only in the time step."""
        prepared = system.by_element(self.prepare)

        def survey(element: System, prepared: Any, state: Fields) -> Survey:
            return self.bind(element, prepared).survey(state)

        def advance(survey: Survey, dt: Array, step: Array) -> tuple[Fields, Array | int]:
            def on(element: System, prepared: Any, own: Survey) -> tuple[Fields, Array | int]:
                return self.bind(element, prepared).advance(own, dt, step)

            return system.by_element(on, prepared, survey)

        return Stepper(partial(system.by_element, survey, prepared), advance)


def read_step(
    cfl: Number | None, dt: Number | None, default_cfl: float
) -> tuple[Number, Number | None]:
    if cfl is not None and dt is not None:
        raise ValueError("Give a scheme either cfl or a fixed dt, not both.")
    cfl = as_number(default_cfl if cfl is None else cfl, "cfl")
    return cfl, None if dt is None else as_number(dt, "dt")
