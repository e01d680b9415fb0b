"""A problem along one line of its grid, which is all that a finite-volume scheme sees."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax.numpy as jnp
from jaxtyping import Array

from ..._chaos.spaces import AbstractSpace
from ..._equations.base import AbstractConservation, AbstractLaw
from ..._geometry.boundaries import Ends, Inflow
from ..._mesh.grid import Given, Line, pad
from ..._problem.problem import Problem
from ..._support.checks import Number
from ..._support.fields import Fields
from ..system import System

Result = TypeVar("Result")
# The state beyond the low and the high end, for each that is an Inflow.
Outside = tuple[Fields | None, Fields | None]


class Section(NamedTuple):
    """One node's problem along one line. States are in the order of its law."""

    problem: Problem
    axis: int = 0
    # The line's other coordinates.
    across: tuple[Number, ...] = ()

    @property
    def equation(self) -> AbstractConservation:
        assert isinstance(self.problem.equation, AbstractConservation)
        return self.problem.equation

    @property
    def law(self) -> AbstractLaw:
        return self.equation.law(self.axis, self.across)

    @property
    def ends(self) -> Ends:
        return self.problem.ends[self.axis]

    def outside(self, time: Array, low: Fields, high: Fields) -> Outside:
        """Primitive, given rows that start and end inside the two ends. NaN for invalid data."""

        def beyond(end: Any, outward: int, inside: Fields) -> Fields | None:
            if not isinstance(end, Inflow):
                return None
            state, conditions = self.problem.beyond(end, self.axis, outward, inside, time)
            valid = jnp.array([each.holds for each in conditions]).all()
            return state.map(partial(jnp.where, valid), jnp.nan)

        return beyond(self.ends[0], -1, low[..., 0]), beyond(self.ends[1], 1, high[..., -1])

    def padded_primitive(self, state: Fields, ghosts: int, time: Array) -> Fields:
        def padded() -> Fields:
            primitive = self.law.to_primitive(state)
            return self.padded(primitive, ghosts, self.outside(time, primitive, primitive))

        return padded()

    def padded(self, fields: Fields, ghosts: int, outside: Outside) -> Fields:
        return fields.map(
            pad,
            self.ends,
            ghosts,
            Fields(*self.law.parity),
            Fields(*by_field(outside, len(fields))),
        )

    def with_inflow(self, left: Fields, right: Fields, time: Array) -> tuple[Fields, Fields]:
        """The primitive sides of each face, with the data themselves beyond an Inflow."""
        low, high = self.outside(time, right, left)
        return _with_ends(left, low, None), _with_ends(right, None, high)

    def with_imposed_flux(self, flux: Fields, time: Array) -> Fields:
        axes, (first, *others) = len(self.problem.ends), flux
        for end, face in zip(self.ends, (0, -1), strict=True):
            if isinstance(end, Inflow):
                imposed = self.equation.imposed_flux(end.at(time), axes, self.axis)
                first = first if imposed is None else first.at[face].set(imposed + 0 * first[face])
        return Fields(first, *others)


class Sweep(NamedTuple):
    """A system along one line."""

    system: System
    axis: int = 0
    across: tuple[Number, ...] = ()

    @property
    def space(self) -> AbstractSpace:
        return self.system.space

    @property
    def line(self) -> Line:
        return self.system.grid.lines[self.axis]

    def on(self, space: AbstractSpace) -> "Sweep":
        return self._replace(system=self.system.on(space))

    def at_nodes(self, function: Callable[..., Result], *arrays: Any) -> Result:
        """Map `function(section, *arrays)` over the nodes."""
        return self.system.at_nodes(
            lambda problem, *own: function(Section(problem, self.axis, self.across), *own), *arrays
        )

    def any_section(self) -> Section:
        return Section(self.system.any_problem(), self.axis, self.across)

    def stored_outside(self, state: Fields, time: Array) -> Outside:
        """The conserved state beyond each Inflow, as the space stores it."""

        def at_node(section: Section, ends: Fields) -> Outside:
            primitive = section.law.to_primitive(ends)
            low, high = (
                None if each is None else section.law.to_conserved(each)
                for each in section.outside(time, primitive, primitive)
            )
            return low, high

        if not any(isinstance(end, Inflow) for end in self.any_section().ends):
            return None, None
        ends = state[..., :: self.line.cells - 1].map(self.space.evaluate)
        low, high = (each and each.map(self.space.expand) for each in self.at_nodes(at_node, ends))
        return low, high


def by_field(outside: Outside, count: int) -> list[Given]:
    low, high = outside
    return [
        (None if low is None else low[k], None if high is None else high[k]) for k in range(count)
    ]


def _with_ends(row: Fields, low: Fields | None, high: Fields | None) -> Fields:
    for index, given in ((0, low), (-1, high)):
        if given is not None:
            row = row.map(lambda values, value, k=index: values.at[k].set(value), given)
    return row
