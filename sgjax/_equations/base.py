"""What the rest of the library asks of an equation.

Physics is pointwise and deterministic: a state is `Fields` of any shape, and every method acts on
each of its points alone.
"""

import abc
from typing import Any, NamedTuple, TypeAlias

import equinox as eqx
from jaxtyping import Array, Bool, Float

from .._checks import Condition
from .fields import Fields

Values: TypeAlias = Float[Array, "*grid"]


class Speeds(NamedTuple):
    slowest: Values
    fastest: Values


class AbstractEquation(eqx.Module):
    # The names of the fields in a state, in order.
    conserved: eqx.AbstractClassVar[tuple[str, ...]]
    # The fields, conserved or derived, that no result may show as negative.
    positive_fields: eqx.AbstractClassVar[tuple[str, ...]]

    @abc.abstractmethod
    def conditions(self) -> list[Condition]:
        """What the equation's parameters must satisfy."""

    @abc.abstractmethod
    def read_state(self, given: Any) -> tuple[Fields, list[Condition]]:
        """The state that a user's value describes, and what that value must satisfy."""

    @abc.abstractmethod
    def derived(self, state: Fields) -> dict[str, Values]:
        """The fields that users can ask for besides the conserved ones."""


class AbstractConservationLaw(AbstractEquation):
    """state_t + flux_x = 0. Schemes reconstruct the primitive variables."""

    # The factor that a mirror applies to each field, conserved or primitive.
    parity: eqx.AbstractClassVar[tuple[int, ...]]
    # The primitive variables that must stay positive, by index.
    positive: eqx.AbstractClassVar[tuple[int, ...]]
    # Those that jump at a contact, which unlike a shock does not sharpen itself.
    contacts: eqx.AbstractClassVar[tuple[int, ...]]

    @abc.abstractmethod
    def to_primitive(self, state: Fields) -> Fields: ...

    @abc.abstractmethod
    def to_conserved(self, primitive: Fields) -> Fields: ...

    @abc.abstractmethod
    def flux(self, primitive: Fields) -> Fields: ...

    @abc.abstractmethod
    def speeds(self, primitive: Fields) -> Speeds: ...

    @abc.abstractmethod
    def transport(self, primitive: Fields, slope: Fields) -> Fields:
        """Minus the primitive variables' rate of change, where they have this slope in x."""

    @abc.abstractmethod
    def riemann_flux(self, left: Fields, right: Fields) -> Fields:
        """The upwind flux between two primitive states."""

    @abc.abstractmethod
    def admits(self, state: Fields) -> Bool[Array, "*grid"]:
        """Whether the state is physical, which NaN is not.

        Such states form a convex cone, which no parameter of the equation changes.
        """

    @abc.abstractmethod
    def overshoot(self, state: Fields, change: Fields) -> Values:
        """The least s such that the admissible `state` plus `change / s` is still admissible.

        It is zero or less if no multiple of the change leaves the admissible set.
        """

    @abc.abstractmethod
    def agitation(self, state: Fields) -> Values:
        """A measure that bounds the square of every wave speed, and is small on a convex set."""

    @abc.abstractmethod
    def agitation_overshoot(self, state: Fields, change: Fields, cap: Values) -> Values:
        """Like `overshoot`, for the set where agitation is below a cap. `state` is inside it."""
