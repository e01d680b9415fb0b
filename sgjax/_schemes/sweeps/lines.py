"""A problem along one line of its grid, which is all that a finite-volume scheme sees."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax.numpy as jnp
from jaxtyping import Array, Float

from ..._chaos.spaces import AbstractSpace
from ..._equations.base import AbstractConservation, AbstractEquation
from ..._equations.laws import AbstractLaw
from ..._geometry.boundaries import Ends, Inflow
from ..._mesh.grid import Given, Line, pad, with_end
from ..._problem.problem import Problem
from ..._support.checks import Number
from ..._support.fields import Fields
from ..system import System

Result = TypeVar("Result")
# The state beyond the low and the high end, for each that is an Inflow.
Outside = tuple[Fields | None, Fields | None]


class LineProblem(NamedTuple):
    """One node's problem along one line. States are in the order of its law."""

    problem: Problem
    line: Line
    axis: int = 0
    # The line's other coordinates.
    across: tuple[Number, ...] = ()

    @property
    def law(self) -> AbstractLaw:
        assert isinstance(self.problem.equation, AbstractConservation)
        return self.problem.equation.law(self.axis, self.across)

    def law_in_cells(self, ghosts: int = 0) -> AbstractLaw:
        centres = pad(self.line.centres, self.ends, ghosts) if ghosts else self.line.centres
        return self.law.at(centres, self.line.spacing)

    def law_at_faces(self) -> AbstractLaw:
        return self.law.at(self.line.faces, self.line.spacing)

    @property
    def ends(self) -> Ends:
        return self.problem.ends[self.axis]

    def inflow_states(self, time: Array, low: Fields, high: Fields) -> Outside:
        """Primitive, given rows that start and end inside the two ends. NaN for invalid data."""

        def beyond(end: Any, outward: int, inside: Fields) -> Fields | None:
            if not isinstance(end, Inflow):
                return None
            state, conditions = self.problem.inflow_state(end, self.axis, outward, inside, time)
            valid = jnp.array([each.holds for each in conditions]).all()
            return state.map(partial(jnp.where, valid), jnp.nan)

        return beyond(self.ends[0], -1, low[..., 0]), beyond(self.ends[1], 1, high[..., -1])

    def padded_primitive(self, state: Fields, ghosts: int, time: Array) -> Fields:
        primitive = self.law.to_primitive(state)
        return self.padded(primitive, ghosts, self.inflow_states(time, primitive, primitive))

    def padded(self, fields: Fields, ghosts: int, outside: Outside) -> Fields:
        parity, given = Fields(*self.law.parity), Fields(*by_field(outside, len(fields)))
        return fields.map(pad, self.ends, ghosts, parity, given)

    def with_inflow(self, left: Fields, right: Fields, time: Array) -> tuple[Fields, Fields]:
        """The primitive sides of each face, with the data themselves beyond an Inflow."""
        low, high = self.inflow_states(time, right, left)
        return _with_ends(left, low, None), _with_ends(right, None, high)


class LineSystem(NamedTuple):
    """A system along one line."""

    system: System
    axis: int = 0
    across: tuple[Number, ...] = ()
    # This line's part of the scheme's `seen_across`.
    beside: Float[Array, "node cell"] | None = None

    @property
    def space(self) -> AbstractSpace:
        return self.system.space

    @property
    def line(self) -> Line:
        return self.system.grid.lines[self.axis]

    @property
    def equation(self) -> type[AbstractEquation]:
        return type(self.system.any_problem().equation)

    def on(self, space: AbstractSpace) -> "LineSystem":
        return self._replace(system=self.system.on(space))

    def at_nodes(self, function: Callable[..., Result], *arrays: Any) -> Result:
        """Map `function(line_problem, *arrays)` over the nodes."""
        place = self.line, self.axis, self.across
        return self.system.at_nodes(
            lambda problem, *own: function(LineProblem(problem, *place), *own), *arrays
        )

    def any_line(self) -> LineProblem:
        return LineProblem(self.system.any_problem(), self.line, self.axis, self.across)

    def stored_inflow_states(self, state: Fields, time: Array) -> Outside:
        """The conserved state beyond each Inflow, as the space stores it."""

        def at_node(own: LineProblem, ends: Fields) -> Outside:
            primitive = own.law.to_primitive(ends)
            low, high = (
                None if each is None else own.law.to_conserved(each)
                for each in own.inflow_states(time, primitive, primitive)
            )
            return low, high

        if not any(isinstance(end, Inflow) for end in self.any_line().ends):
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
            row = row.map(with_end, index, given)
    return row
