"""What the rest of the library asks of an equation.

Physics is pointwise and deterministic: a state is `Fields` of any shape, and every method acts on
each of its points alone.
"""

import abc
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from .._geometry.boundaries import Ends
from .._support.checks import Condition, Number
from .._support.fields import Fields, Values
from .._support.numerics import divide, flush_tiny, larger, smaller
from .states import Site, read_conserved


class AbstractEquation(eqx.Module):
    """An equation as a user writes it."""

    # The names of the fields in a state of one dimension, in order.
    conserved: eqx.AbstractVar[tuple[str, ...]]
    # The fields, conserved or derived, that no result may show as negative.
    positive_fields: eqx.AbstractVar[tuple[str, ...]]
    # The numbers of axes that its domain may have.
    axis_counts: ClassVar[tuple[int, ...]] = (1,)
    axis_names: ClassVar[tuple[str, ...]] = ("x", "y")
    # Whether a state is the values at the cells' corners, instead of the cells' averages.
    on_vertices: ClassVar[bool] = False
    # Whether its first field is a depth, which may be zero.
    dries: ClassVar[bool] = False

    def state_names(self, axes: int) -> tuple[str, ...]:
        return self.conserved

    def read_state(self, given: Any, site: Site) -> tuple[Fields, list[Condition]]:
        """The state that a user's value describes, and what that value must satisfy."""
        return read_conserved(given, self.conserved, site)

    def read_inflow(
        self, given: Any, site: Site, axis: int, outward: int, inside: Fields
    ) -> tuple[Fields, list[Condition]]:
        """The state beyond an end. It and `inside` are primitive, and turned along the axis."""
        return self.read_state(given, site)

    def underlying_bed(self) -> Any:
        """The function of position that states are read against, if there is one."""
        return None

    def conditions(self) -> list[Condition]:
        """What the equation's parameters must satisfy."""
        return []

    def check(self, ends: tuple[Ends, ...]) -> None:
        """Raise if the equation is ill-formed, or does not fit these axes' boundaries."""

    def derived(self, state: Fields) -> dict[str, Values]:
        """The fields that users can ask for besides the conserved ones."""
        return {}

    def barrier_positions(self) -> list[Number]:
        """The values of x that must lie on faces of the grid, which all nodes share."""
        return []

    def has_source_term(self) -> bool:
        return False

    def keeps_its_range(self, axes: int) -> bool:
        """Whether its one field stays within the initial range, unless an end supplies more."""
        return False


class AbstractConservation(AbstractEquation):
    """An equation for the finite-volume schemes."""

    @abc.abstractmethod
    def law(self, axis: int = 0, across: Sequence[Number] = ()) -> "AbstractLaw":
        """The equation along one line of the grid, which has these other coordinates."""

    def turned(self, state: Fields, axis: int) -> Fields:
        """The fields in the order of the law along that axis, and also back from it."""
        return state

    def read_inflow(
        self, given: Any, site: Site, axis: int, outward: int, inside: Fields
    ) -> tuple[Fields, list[Condition]]:
        state, conditions = self.read_state(given, site)
        return self.law().to_primitive(self.turned(state, axis)), conditions

    def imposed_flux(self, given: Any, axes: int, axis: int) -> Values | None:
        """The flux of the first field through an end, if its data fix that."""
        return None


class Speeds(NamedTuple):
    slowest: Values
    fastest: Values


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


class AbstractLaw(eqx.Module):
    """state_t + flux_x = source. Schemes reconstruct the primitive variables.

    The defaults suit a law of its conserved variables, with convex waves, that admits every state.
    """

    # The factor that a mirror applies to each field, conserved or primitive.
    parity: eqx.AbstractVar[tuple[int, ...]]

    @property
    def contacts(self) -> tuple[int, ...]:
        """The primitive variables that jump at a contact, which unlike a shock does not sharpen."""
        return ()

    @property
    def has_source(self) -> bool:
        return False

    @property
    def is_constrained(self) -> bool:
        """Whether some finite states are not admissible."""
        return False

    def at(self, x: Values, spacing: Number) -> "AbstractLaw":
        """The law for states at these positions, on a grid of this spacing."""
        return self

    def to_primitive(self, state: Fields) -> Fields:
        return state

    def to_conserved(self, primitive: Fields) -> Fields:
        return primitive

    @abc.abstractmethod
    def flux(self, primitive: Fields) -> Fields: ...

    @abc.abstractmethod
    def speeds(self, primitive: Fields) -> Speeds: ...

    @abc.abstractmethod
    def transport(self, primitive: Fields, slope: Fields) -> Fields:
        """Minus the primitive variables' rate of change by the flux, in cells, at this slope."""

    @abc.abstractmethod
    def riemann_flux(self, left: Fields, right: Fields) -> Fields:
        """The upwind flux between two primitive states."""

    def source(self, primitive: Fields, time: Float[Array, ""]) -> Fields:
        return 0 * primitive

    def stiffness(self, primitive: Fields, time: Float[Array, ""]) -> Values:
        """The fastest rate at which the source makes a disturbance grow, decay or turn."""
        return jnp.zeros_like(primitive[0])

    def braked(self, primitive: Fields, dt: Values) -> Fields:
        """After an implicit step of a friction that is too stiff to be a source."""
        return primitive

    def balance(self, left: Fields, right: Fields) -> tuple[Fields, Fields, Fields | None]:
        """The sides of each face as its flux is to see them, and a force on the cells between."""
        return left, right, None

    def sides(self, left: Fields, right: Fields) -> tuple[Face, Face]:
        """The two sides of each face. Between them, their speeds bound those of every wave."""

        def side(primitive: Fields) -> Face:
            return Face(self.to_conserved(primitive), self.flux(primitive), *self.speeds(primitive))

        return side(left), side(right)

    def signal_speed(self, cells: Fields, faces: Values) -> Values:
        """The fastest wave in each cell but the first and the last. Infinite if it has none."""
        slowest, fastest = self.speeds(cells[..., 1:-1])
        return jnp.maximum(fastest, -slowest)

    def has_inflection(self, cells: Fields) -> Bool[Array, ""] | None:
        """Whether the flux turns from convex to concave within the cells' range, if it can tell."""
        return None

    def steepness(self, cells: Fields, theta: float) -> Values | float:
        """The minmod parameter, up to `theta`, that is safe in each cell but the outer two."""
        return theta

    def admissible_edge(self, edge: Fields, cell: Fields, neighbour: Fields) -> Fields:
        """A primitive state at a cell's edge, moved into the admissible set."""
        return edge

    def admits(self, state: Fields) -> Bool[Array, "*grid"]:
        """Whether the state is physical, which NaN is not.

        Such states form a convex set, which no uncertain parameter changes.
        """
        return jnp.isfinite(sum(state))

    def below_floor(self, state: Fields, reference: Fields, floor: float) -> Bool[Array, "*grid"]:
        """Whether the state is nearer the set's edge than `floor` times the reference is."""
        return ~self.admits((state - floor * reference) * (1 / (1 - floor)))

    def overshoot(self, state: Fields, change: Fields) -> Values:
        """An s such that the admissible `state` plus `change / s` is at most on the set's edge.

        It is 1 or less if the whole change is admissible.
        """
        return jnp.zeros_like(change[0])

    def agitation(self, state: Fields) -> Values:
        """A measure that bounds the square of every wave speed, and is small on a convex set."""
        return jnp.zeros_like(state[0])

    def agitation_overshoot(self, state: Fields, change: Fields, cap: Values) -> Values:
        """Like `overshoot`, for the set where agitation is below a cap. `state` is inside it."""
        return jnp.zeros_like(change[0])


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


class AbstractRoeLaw(AbstractLaw):
    """A law with Roe's linearisation.

    All but `roe_fan` use arithmetic operators alone, so that they also run on polynomials.
    """

    @abc.abstractmethod
    def roe_side(self, state: Fields) -> tuple[Fields, Fields]:
        """The flux, and whatever `roe_average` needs of this state."""

    @abc.abstractmethod
    def roe_average(self, left: Fields, right: Fields) -> Fields: ...

    @abc.abstractmethod
    def roe_matrix(self, average: Fields) -> tuple[tuple[Any, ...], ...]:
        """By rows. It takes the jump of the state to that of the flux."""

    @abc.abstractmethod
    def roe_fan(self, average: Fields, left: Fields, right: Fields) -> Fan:
        """The jump between two conserved states, split along the matrix's eigenvectors."""
