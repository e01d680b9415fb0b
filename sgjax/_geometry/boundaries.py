"""What lies beyond the ends of the domain."""

import abc
from typing import Any, final

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from .._support.checks import TRACING_ERRORS, Condition, Number, check_instance, check_signature
from .piecewise import callables, value_at
from .series import Series

Layers = Float[Array, "*other layer"]


class AbstractBoundary(eqx.Module):
    @abc.abstractmethod
    def ghosts(self, inside: Layers, opposite: Layers, parity: int) -> Layers:
        """Values beyond this end, from those inside it and those inside the opposite end.

        All are ordered from their end onwards. `parity` is -1 for a field that a mirror negates.
        """


@final
class Outflow(AbstractBoundary):
    """An open end: the last cell's state continues outwards, and waves leave."""

    def ghosts(self, inside: Layers, opposite: Layers, parity: int) -> Layers:
        return jnp.broadcast_to(inside[..., :1], inside.shape)


@final
class Periodic(AbstractBoundary):
    """The two ends are joined."""

    def ghosts(self, inside: Layers, opposite: Layers, parity: int) -> Layers:
        return opposite


@final
class Wall(AbstractBoundary):
    """A solid end: nothing passes, and waves reflect."""

    def ghosts(self, inside: Layers, opposite: Layers, parity: int) -> Layers:
        return parity * inside


@final
class Inflow(AbstractBoundary):
    """An end with data: a state, or a callable of t that returns one. It may be uncertain.

    A field of a state may itself be a callable of t or a `Series`. A whole state acts through the
    waves that enter, and those that reach the end leave. `ShallowWater` also takes the `discharge`
    alone, as at a river's upstream end, or the `depth` or the `surface` alone, as at its downstream
    end. Such a value is held, and so reflects the waves that reach it.
    """

    state: Any

    def __check_init__(self) -> None:
        for part in callables(self.state):
            check_signature(part, "A callable in Inflow", "f", ["t"])

    @property
    def varies(self) -> bool:
        return bool(callables(self.state))

    def at(self, time: Number) -> Any:
        try:
            return value_at(self.state, time)
        except TRACING_ERRORS as error:
            raise TypeError(
                "A callable in Inflow needed the plain value of t or of an input, but JAX traces "
                "them. Use Series or jnp.interp instead of np.interp, jax.numpy instead of math, "
                "and jnp.where instead of `if`."
            ) from error

    def conditions(self) -> list[Condition]:
        series = (each for each in callables(self.state) if isinstance(each, Series))
        return [condition for each in series for condition in each.conditions()]

    def ghosts(self, inside: Layers, opposite: Layers, parity: int) -> Layers:
        """For whatever is not the state."""
        return Outflow().ghosts(inside, opposite, parity)


Ends = tuple[AbstractBoundary, AbstractBoundary]


def read_boundary(boundary: Any, axes: int) -> tuple[Ends, ...]:
    """Each axis's ends, from one boundary, one (low, high) pair, or a pair for each axis."""
    if not (_is_sequence(boundary) and any(map(_is_sequence, boundary))):
        return (_read_ends(boundary, axes),) * axes
    if len(boundary) != axes:
        raise ValueError(
            f"boundary must be one boundary, a (low, high) pair, or a pair for each of the "
            f"domain's axes, which number {axes}, but is {boundary}."
        )
    return tuple(_read_ends(each, axes) for each in boundary)


def _is_sequence(value: Any) -> bool:
    return isinstance(value, tuple | list)


def _read_ends(boundary: Any, axes: int) -> Ends:
    ends = tuple(boundary) if _is_sequence(boundary) else (boundary, boundary)
    if len(ends) != 2:
        raise ValueError(f"boundary must be one boundary or a (low, high) pair, but is {ends}.")
    for end in ends:
        check_instance(
            end, AbstractBoundary, "boundary", "Outflow(), Periodic(), Wall() or Inflow(state)"
        )
    low, high = ends
    if isinstance(low, Periodic) != isinstance(high, Periodic):
        by_axis = " Axes that differ each take a pair, as in ((Periodic(), Periodic()), (...))."
        raise ValueError(
            f"boundary is ({low}, {high}), but Periodic joins the two ends. "
            f"Use it for both or for neither.{by_axis * (axes > 1)}"
        )
    return low, high
