"""A conservation law along one line, as a scheme sees it: a flux, and parts that it has or lacks.

A state is `Fields` of any shape, and unless a method speaks of a row, it acts on each point alone.
"""

import abc
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool

from .._support.checks import Number
from .._support.fields import Fields, Values
from .._support.modules import Module
from .._support.numerics import divide, flush_tiny, larger, smaller


class Speeds(NamedTuple):
    slowest: Values
    fastest: Values


class Characteristics(NamedTuple):
    """The waves of a small change of a primitive state, one for each variable.

    A contact comes in the place of the variable that jumps at it, and in that variable's units.
    """

    speeds: Fields
    # From the change to the waves' strengths, and back.
    split: Callable[[Fields], Fields] = lambda change: change
    join: Callable[[Fields], Fields] = lambda strengths: strengths
    # From the change between a cell's neighbours, the share of its slopes that is safe to keep.
    flattening: Callable[[Fields], Values | float] = lambda change: 1.0


class Face(NamedTuple):
    """One side of each face."""

    state: Fields
    flux: Fields
    slowest: Values
    fastest: Values


def central_upwind_flux(left: Face, right: Face) -> Fields:
    """That of Kurganov, Noelle and Petrova, which is also Harten, Lax and van Leer's."""
    rightward = larger(larger(left.fastest, right.fastest), 0)
    leftward = smaller(smaller(right.slowest, left.slowest), 0)
    # Both speeds vanish only where nothing moves, and there the two fluxes agree.
    share = divide(leftward, flush_tiny(rightward - leftward), otherwise=0)
    return left.flux + share * (left.flux - right.flux + rightward * (right.state - left.state))


def rusanov_flux(left: Face, right: Face) -> Fields:
    speed = larger(larger(left.fastest, right.fastest), -smaller(left.slowest, right.slowest))
    return (left.flux + right.flux - speed * (right.state - left.state)) / 2


class AbstractLaw(Module):
    """state_t + flux_x = source. Schemes reconstruct the primitive variables."""

    # The factor that a mirror applies to each field, conserved or primitive.
    parity: eqx.AbstractVar[tuple[int, ...]]
    admissible: ClassVar["AbstractAdmissibleSet | None"] = None
    source: ClassVar["AbstractSource | None"] = None
    roe: ClassVar["AbstractRoeLinearisation | None"] = None

    def at(self, x: Values, spacing: Number) -> "AbstractLaw":
        """The law for states at these positions, on a grid of this spacing."""
        return self

    @property
    def place(self) -> tuple[Values, Number] | None:
        """What `at` was given, if the law depends on it."""
        return None

    def transported(self, fields: int) -> tuple[int, ...]:
        """Which of a state's fields have a flux, in the order in which users see them."""
        return tuple(range(fields))

    def entropy(self, state: Fields) -> "AbstractEntropy | None":
        """A convex one, of that state's `transported` fields."""
        return None

    def with_coefficient(self, values: Values) -> "AbstractLaw":
        """The law for states at which its equation's `coefficient` has these values."""
        return self

    def to_primitive(self, state: Fields) -> Fields:
        return state

    def to_conserved(self, primitive: Fields) -> Fields:
        return primitive

    @abc.abstractmethod
    def flux(self, primitive: Fields) -> Fields: ...

    @property
    @abc.abstractmethod
    def waves(self) -> "AbstractWaves": ...

    def admits(self, state: Fields) -> Bool[Array, "*grid"]:
        return self.admissible.contains(state) if self.admissible else jnp.isfinite(sum(state))


class AbstractWaves(Module):
    """How a law's signals travel, in primitive variables. The defaults suit a convex flux."""

    law: eqx.AbstractVar[AbstractLaw]
    # The variables that jump at a contact, which unlike a shock does not sharpen itself.
    contacts: ClassVar[tuple[int, ...]] = ()

    @abc.abstractmethod
    def speeds(self, primitive: Fields) -> Speeds: ...

    @abc.abstractmethod
    def quasilinear_rate(self, primitive: Fields, slope: Fields) -> Fields:
        """A(w) times the slope, where w_t + A(w) w_x = 0."""

    @abc.abstractmethod
    def riemann_flux(self, left: Fields, right: Fields) -> Fields: ...

    def characteristics(self, primitive: Fields) -> Characteristics | None:
        """If they are known."""
        return None

    def sides(self, left: Fields, right: Fields) -> tuple[Face, Face]:
        """The two sides of each face. Between them, their speeds bound those of every wave."""

        def side(own: Fields) -> Face:
            return Face(self.law.to_conserved(own), self.law.flux(own), *self.speeds(own))

        return side(left), side(right)

    def max_speed(self, cells: Fields, faces: Values) -> Values:
        """In each cell of a row but the outer two. Infinite where the state has no waves."""
        slowest, fastest = self.speeds(cells[..., 1:-1])
        return jnp.maximum(fastest, -slowest)

    def pressure(self, state: Fields) -> Values | None:
        """Of a conserved state and up to a factor, if the Riemann solver leaves a shear sharp."""
        return None

    def has_inflection(self, cells: Fields) -> Bool[Array, ""] | None:
        """Whether the flux turns from convex to concave within a row's range, if it can tell."""
        return None

    def data_have_inflection(self, cells: Fields) -> Bool[Array, ""] | None:
        """The same, by a test that may be too costly for every step."""
        return self.has_inflection(cells)

    def high_order_share(self, cells: list[Fields]) -> Values | None:
        """How far the middle one of five cells can bear any reconstruction, if not always."""
        return None

    def limiter_theta(self, cells: Fields, theta: float) -> Values | float:
        """The minmod parameter, up to `theta`, that is safe in a row's inner cells."""
        return theta


class AbstractAdmissibleSet(Module):
    """The physical states. They form a convex set, which no uncertain parameter changes."""

    @abc.abstractmethod
    def contains(self, state: Fields) -> Bool[Array, "*grid"]: ...

    @abc.abstractmethod
    def overshoot(self, state: Fields, change: Fields) -> Values:
        """An s such that `state + change / s` is at most on the edge. Up to 1, all of it fits."""

    @abc.abstractmethod
    def clip(self, edge: Fields, cell: Fields, neighbour: Fields) -> Fields:
        """A primitive state at a cell's edge, moved into the set."""

    def below_floor(self, state: Fields, reference: Fields, floor: float) -> Bool[Array, "*grid"]:
        """Whether the state is nearer the set's edge than `floor` times the reference is."""
        return ~self.contains((state - floor * reference) * (1 / (1 - floor)))

    def speed_bound(self, state: Fields) -> Values:
        """A measure that bounds the square of every wave speed, and is small on a convex set."""
        return jnp.zeros_like(state[0])

    def speed_overshoot(self, state: Fields, change: Fields, cap: Values) -> Values:
        """`overshoot`, for the set where that bound is below a cap."""
        return jnp.zeros_like(change[0])


class AbstractEntropy(Module):
    """A strictly convex function of a law's transported fields, by its gradient."""

    @abc.abstractmethod
    def variables(self, state: Fields) -> Fields:
        """That gradient."""

    @abc.abstractmethod
    def contains(self, state: Fields) -> Bool[Array, "*grid"]:
        """Whether it is defined there."""

    @abc.abstractmethod
    def safe_share(self, state: Fields, change: Fields) -> Values:
        """How much of a step of Newton's method stays well inside. A small step gets nearly all."""

    @abc.abstractmethod
    def scale(self, state: Fields) -> Values:
        """By how much the entropy changes, in second order, if the first field changes wholly."""


class AbstractSource(Module):
    """A right side that must balance the flux, as a bed's does, in primitive variables."""

    @abc.abstractmethod
    def predict(self, primitive: Fields, dt: Array) -> Fields:
        """After a short step of whatever the quasilinear form leaves out."""

    @abc.abstractmethod
    def normal_flow(self, inside: Fields, slope: Number, outward: int) -> Fields:
        """The state beyond an `Outflow` with this slope."""

    @abc.abstractmethod
    def ground(self, primitive: Fields) -> Values:
        """The height that the state rests on."""

    @abc.abstractmethod
    def raised(self, primitive: Fields, rise: Values) -> Fields:
        """The same state on higher ground."""

    @abc.abstractmethod
    def balance(
        self, left: Fields, right: Fields, spacing: Number
    ) -> tuple[Fields, Fields, Fields]:
        """The sides of each face as its flux is to see them, and the source in the cells."""


class Wave(NamedTuple):
    """One wave of Roe's linearised Riemann problem."""

    speed: Values
    jump: Fields
    # Its family's speed in the states before and after it, unless it is a contact.
    ends: tuple[Values, Values] | None


class Fan(NamedTuple):
    """All the waves, from the slowest."""

    waves: tuple[Wave, ...]
    # Where a state between them is inadmissible. The outer `ends` are right even there.
    broken: Bool[Array, "*grid"] | None = None


class AbstractRoeLinearisation(Module):
    """All but `fan` use arithmetic operators alone, so that they also run on polynomials."""

    @abc.abstractmethod
    def side(self, state: Fields) -> tuple[Fields, Fields]:
        """The flux, and whatever `average` needs of this state."""

    @abc.abstractmethod
    def average(self, left: Fields, right: Fields) -> Fields: ...

    @abc.abstractmethod
    def matrix(self, average: Fields) -> tuple[tuple[Any, ...], ...]:
        """By rows. It takes the jump of the state to that of the flux."""

    @abc.abstractmethod
    def fan(self, average: Fields, left: Fields, right: Fields) -> Fan:
        """The jump between two conserved states, split along the matrix's eigenvectors."""
