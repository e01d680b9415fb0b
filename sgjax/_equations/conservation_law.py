"""A user's own conservation law."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from .._checks import Condition, check_signature
from .base import AbstractConservation
from .boundaries import Ends, Wall
from .fields import Fields
from .pointwise import PointwiseLaw
from .problem import entering
from .states import read_conserved

_SIGNATURES = {
    "flux": ("u", "x"),
    "speed": ("u", "x"),
    "source": ("u", "x", "t"),
    "riemann_flux": ("left", "right", "x"),
    "margins": ("u",),
}


class ConservationLaw(AbstractConservation):
    """u_t + flux(u, x)_x = source(u, x, t), for a scalar or a system.

    The functions act at one point, and may close over the model's inputs. For one field, `u` is a
    number. For several it is a vector in the order of `fields`, and they return one entry for each.

    Args:
        flux: `flux(u, x)`.
        fields: The names of the conserved fields, which are the keys of a state.
        speed: `speed(u, x)` gives a bound on the size of every wave speed, or else the speeds
            themselves, of which the slowest and the fastest are enough. By default they come from
            the flux's Jacobian.
        source: `source(u, x, t)`.

    A subclass may define any of these:

    - `riemann_flux(self, left, right, x)`, the flux between two states, for `MusclHancock`.
    - `margins(self, u)`, numbers that must not turn negative, such as a depth. Each must be
      concave in `u` where the earlier ones are positive, and free of uncertain inputs.
    - `parity`, the factor of 1 or -1 by which a `Wall` mirrors each field.
    """

    flux: Callable[..., Any]
    fields: tuple[str, ...] = eqx.field(static=True)
    speed: Callable[..., Any] | None
    source: Callable[..., Any] | None

    riemann_flux: ClassVar[Any] = None
    margins: ClassVar[Any] = None
    parity: ClassVar[Any] = None
    positive_fields: ClassVar[tuple[str, ...]] = ()

    def __init__(
        self,
        flux: Callable[..., Any],
        *,
        fields: Sequence[str] = ("u",),
        speed: Callable[..., Any] | None = None,
        source: Callable[..., Any] | None = None,
    ) -> None:
        names = [fields] if isinstance(fields, str) else fields
        named = isinstance(names, Sequence) and all(isinstance(name, str) for name in names)
        if not named or not names or len(set(names)) < len(names):
            raise ValueError(
                f"fields must be distinct names, such as ('depth', 'discharge'), but is {fields!r}."
            )
        self.flux, self.fields, self.speed, self.source = flux, tuple(names), speed, source

    def __check_init__(self) -> None:
        for name, arguments in _SIGNATURES.items():
            function = getattr(self, name)
            if function is not None or name == "flux":
                check_signature(function, name, name, arguments)
        parity = self.parity
        if parity is not None and (len(parity) != len(self.fields) or set(parity) - {1, -1}):
            raise ValueError(f"parity must be 1 or -1 for each of {self.fields}, but is {parity}.")

    @property
    def conserved(self) -> tuple[str, ...]:
        return self.fields

    def law(self) -> PointwiseLaw:
        functions = {name: getattr(self, name) for name in _SIGNATURES}
        parity = tuple(self.parity or [1] * len(self.fields))
        return PointwiseLaw(functions=functions, names=self.fields, parity=parity)

    def read_state(self, given: Any) -> tuple[Fields, list[Condition]]:
        state, conditions = read_conserved(given, self.fields)
        for k, margin in enumerate(self.law().margins(state)):
            subject = f"Entry {k} of the initial state's margins"
            conditions.append(Condition(subject, "zero or more", margin, margin >= 0))
        return state, conditions

    def check(self, ends: tuple[Ends, ...]) -> None:
        if self.parity is None and any(isinstance(end, Wall) for end in ends[0]):
            raise ValueError(
                "A Wall needs to know how it mirrors each field. Subclass ConservationLaw with "
                "a parity, such as parity = (1, -1) for a depth and a discharge."
            )
        law = self.law()

        def call_each(u: Array) -> tuple:
            state = Fields(*u)
            return law.sides(state, state), law.riemann_flux(state, state), law.source(state, u[0])

        try:
            jax.eval_shape(
                call_each, jax.ShapeDtypeStruct((len(self.fields),), jnp.result_type(float))
            )
        except IndexError as error:
            form = "a number" if len(self.fields) == 1 else "a flat vector"
            raise ValueError(
                f"A function of this law indexed u wrongly. With the fields {self.fields}, u is "
                f"{form}. Name a system's in fields=."
            ) from error

    def has_source(self) -> bool:
        return self.source is not None

    def keeps_its_range(self) -> bool:
        if len(self.fields) > 1 or self.source is not None:
            return False
        return not entering(lambda at: self.flux(jnp.ones(()), at["x"]), {"x": jnp.ones(())})
